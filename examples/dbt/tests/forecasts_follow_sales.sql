-- A forecast that is missing, outside its interval or in the past.
select *
from {{ ref('forecasts') }}
where not coalesce(value between lower and upper, false)
   or week <= (select max(week) from {{ ref('sales') }})
