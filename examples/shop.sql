-- shop.csv is generated data; see make_shop.py. Run this from the project's folder.
CREATE TABLE sales FROM 'examples/shop.csv';
CREATE POPULATION shop FOR sales;
ANALYZE POPULATION shop;
FORECAST coffee FROM shop HORIZON 4;
INFER MISSING lemonade FROM shop LIMIT 4;
ESTIMATE DEPENDENCE PROBABILITY FROM shop WHERE name0 < name1 ORDER BY value DESC;
