-- Run this from the repository's root. The table is made by the import, with `id` as its key.
copy orders (id) from 'examples/orders.jsonl';

-- Paths reach into nested data.
select id, customer.name, items[*].sku as bought from orders where 'gift' in tags;

-- An array is a source of rows.
select i.sku, sum(i.qty * i.price) as revenue
from orders as o, o.items as i
where o.status = 'paid'
group by i.sku
order by revenue desc;

-- A file is one too, and need not be imported.
select c.city, c.zip, count(*) as orders
from 'examples/cities.csv' as c join orders as o on o.customer.city = c.city
group by c.city, c.zip;

-- MongoDB-style filters use the same indexes as SQL.
create index on orders (items.sku);
explain select * from orders where matches(orders, {'items.sku': 'ink'});
