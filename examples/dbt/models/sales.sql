-- A row for each week and product.
select week, product, units
from read_csv('../shop.csv')
unpivot (units for product in (ice_cream, lemonade, coffee))
