# outputs
create table t (id int); insert into t ({id: 2, x: 'b', o: {k: 1}}, {id: 1, x: 'a'})
select x from t => 'a', 'b'
select x as a from t limit 1 => {a: 'a'}
select t.id, o.k, id + 1 from t where id = 2 => {id: 2, k: 1, 'id + 1': 3}
select id, id from t !! static: two values
select * from t limit 1 => {id: 1, x: 'a'}
select * from t, [{y: 1}] as u, [5] as n limit 1 => {id: 1, x: 'a', y: 1, n: 5}
select t.*, 1 as one from t limit 1 => {id: 1, x: 'a', one: 1}
select . from t, [5] as n limit 1 => {t: {id: 1, x: 'a'}, n: 5}
select * !! static
select * from t group by id !! static
select id from t, [1] as n !! static: `t.id`
# sources
create table orders (id int); insert into orders ({id: 1, items: ['a', 'b']}, {id: 2, items: 'none'}, {id: 3, items: ['c']})
select [o.id, i, n] from orders as o, o.items as i at n => [1, 'a', 0], [1, 'b', 1], [3, 'c', 0]
select [o.id, i, n] from orders as o left join o.items as i at n on i != 'a' => [1, 'b', 1], [2, null, null], [3, 'c', 0]
select 1 from [1] !! static: needs a name
select 1 from (select 1) !! static
with c as (select id from orders) select id from c => 1, 2, 3
select [k, v] from unpivot {a: 1, b: 2} as v at k => ['a', 1], ['b', 2]
select v from unpivot 5 as v =>
select 1 from unpivot {a: 1} !! static
pivot p.v at p.k from [{k: 'a', v: 1}, {k: 2, v: 2}, {k: 'b', v: 3}, {k: 'a', v: 4}] as p => {a: 4, b: 3}
pivot p at p from [] as p => {}
select twice from orders with id * 2 as twice where twice > 2 order by twice desc => 6, 4
# joins keep nested-loop order
create table a (id int); create table b (id int); insert into a ({id: 1, k: 2}, {id: 2, k: 1.0}, {id: 3, k: 9}, {id: 4}); insert into b ({id: 1, k: 1}, {id: 2, k: 2}, {id: 3, k: 1}, {id: 4})
select [a.id, b.id] from a join b on a.k = b.k => [1, 2], [2, 1], [2, 3], [4, 4]
select [a.id, b.id] from a left join b on a.k = b.id => [1, 2], [2, 1], [3, null], [4, null]
select a.id from a left join b on a.k = b.k where b is null => 3
select [a.id, b.id, c.id] from a, b, a as c where a.k = c.k and b.k = c.k => [1, 2, 1], [2, 1, 2], [2, 3, 2], [4, 4, 4]
select count(*) from a cross join b => 16
select [a.id, b.id] from a inner join b on a.k + 1 = b.k + 1 and a.id < 3 => [1, 2], [2, 1], [2, 3]
select [a.id, b.id] from a, b where a.id > 9 and 1 / (b.id - 1) = a.k =>
with c as (select k from b where k is not null) select [x, y] from c as x join c as y on x < y => [1, 2], [1, 2]
select (with c as (select b.id from b where b.id <= a.id) select count(*) from c as x, c as y) from a => 1, 4, 9, 16
# order and ranges
create table t as select {n: n, m: iif(n % 3 = 0, null, n % 3)} from range(0, 6) as n
select n from t order by m => 1, 4, 2, 5, 0, 3
select n from t order by m desc => 0, 3, 2, 5, 1, 4
select n from t order by m nulls first, n desc => 3, 0, 4, 1, 5, 2
select n from t order by m desc nulls last limit 3 => 2, 5, 1
select n, m from t order by 2, 1 desc limit 1 => {n: 4, m: 1}
select n from t order by 2 !! static
select n from t order by "n" !! static: backticks
select n from t limit 2..4 => 2, 3
select n from t limit 4.. => 4, 5
select n from t fetch 0..6 step 2 => 0, 2, 4
select n from t order by n desc limit 2 offset 1 => 4, 3
select n from t limit 0 =>
select n from t limit -1 !! static
select distinct m from t => null, 1, 2
select distinct m from t order by m desc limit 1..3 => 2, 1
select distinct x from [2, 2.0, {a: 1, b: 2}, {b: 2, a: 1}] as x => 2, {a: 1, b: 2}
# groups
create table t; insert into t ({g: 'b', x: 1}, {g: 'a', x: 2}, {g: 'b', x: 3}, {x: 4}, {g: 'b', x: 3}, {g: 'a'})
select g, count(*), count(x) as xs, sum(x) as s from t group by g => {g: 'a', 'count(*)': 2, xs: 1, s: 2}, {g: 'b', 'count(*)': 3, xs: 3, s: 7}, {g: null, 'count(*)': 1, xs: 1, s: 4}
select [avg(x), min(x), max(x), median(x), count(distinct x), sum(distinct x), array_agg(x), string_agg(g, '-')] from t => [2.6, 1, 4, 3, 4, 10, [1,2,3,4,3], 'b-a-b-b-a']
select stddev(x) from [1, 2, 3] as x => 1.0
select [count(*), count(x), sum(x), avg(x), min(x), array_agg(x)] from t where false => [0, 0, null, null, null, null]
select g from t where false group by g =>
select upper(g) as u, sum(x) as s from t group by 1 having s > 2 order by s => {u: null, s: 4}, {u: 'B', s: 7}
select x from t group by g !! static
select x from t where sum(x) > 1 !! static
select 1 from t group by sum(x) !! static
select sum(count(x)) from t !! static
select sum(*) from t !! static
select sum(x) from [9223372036854775807, 1] as x => 9223372036854775808.0
select sum(x) from [1e100, 1.0, -1e100] as x => 1.0
select [sum(x), avg(x)] from [decimal('0.10'), decimal('0.25'), 1] as x => ['1.35', '0.45']
select min(x) from [1, 'a'] as x !! runtime
select sum(g) from t !! runtime
create table u; insert into u ({k: 2}, {k: 2.0}, {k: null}, {}, {k: decimal('2.00')})
select [k, count(*)] from u group by k => [2, 3], [null, 2]
# set operations
select x from [3, 1, 3] as x union select 2 union select 1 => 3, 1, 2
select 1 union all select 1 => 1, 1
select x from [1, 2, 2, 3] as x except select 3 => 1, 2
select 1 union select 2 intersect select 3 => 1
select 3 as a union select 1 as b union select 2 order by a limit 2 => {a: 1}, {a: 2}

# an aggregate's filter and order
create table s (id int); insert into s ({id: 1, g: 'a', v: 3, w: 'x'}, {id: 2, g: 'a', v: 1, w: 'y'}, {id: 3, g: 'b', v: 2}, {id: 4, g: 'a', v: 3, w: 'x'})
select [count(*) filter (where v > 1), sum(v) filter (where g = 'b'), count(distinct v) filter (where g = 'a'), count(*)] from s => [3, 2, 2, 4]
select sum(6 / (v - 1)) filter (where v != 1) from s => 12
select [count(*) filter (where false), max(v) filter (where null)] from s => [0, null]
select array_agg(id order by v desc, id desc) from s group by g => [4, 1, 2], [3]
select array_agg(id order by w nulls first) from s => [3, 1, 4, 2]
select string_agg(distinct w, '-' order by w desc) from s group by g => "y-x", null
select array_agg(v order by v) filter (where id > 1) from s => [1, 2, 3]
select [array_agg(v order by v), count(v order by v)] from s where false => [null, 0]
select g from s group by g order by array_agg(id order by id desc)[0] => "b", "a"
select (select array_agg(o.id order by o.v - s.v) from s as o where o.g = s.g) from s where id < 4 => [2, 1, 4], [2, 1, 4], [3]
select upper(g order by v) from s !! static: apply to aggregates
select sum(v) filter (where count(*) > 1) from s !! static: inside another
select filter from [{filter: 1}] as r where (filter) = 1 => 1

# using
create table a (id int); insert into a ({id: 1, x: 'p'}, {id: 2, x: 'q'}); create table b (n int) record (id int, y int); insert into b values (7, 2, 20)
select id, a.x, b.y from a join b using (id) => {id: 2, x: "q", y: 20}
select [id, b.y] from a left join b using (id) order by id desc => [2, 20], [1, null]
select [id, c.x] from a join b using (id) join a as c using (id) => [2, "q"]
select * from a join b using (x) !! static
select * from b join a using (x) !! static: no source before

# other databases' spellings
select n from range(0, 9) as n fetch first 2 rows only => 0, 1
select l from [1] as n, lateral (select n + 1) as l => 2
select [extract(year from date '2024-03-05'), timestamp '2024-03-05 10:00' = timestamp('2024-03-05T10:00:00Z')] => [2024, true]
select [current_date = date(now()), current_timestamp = now(), `current_date`] from [{current_date: 1}] as r => [true, true, 1]
select 1 as current_date => {current_date: 1}
select [left('héllo', 2), left('héllo', -2), right('héllo', 4), right('héllo', -9), char_length('é')] => ["hé", "hél", "éllo", "", 1]
select sum(n) over (order by n) from [1] as n !! syntax: no window functions
select r ->> 'a' from [1] as r !! syntax: a path
select now() + interval '1 day' !! syntax: date_add
with recursive c as (select 1) select 1 !! syntax: no recursive
select json_extract(1, '$.a') !! static: a path

# an aggregate belongs to the query whose rows it uses
select (select sum(o)) from [1, 2] as o !! static: outer query
select (select sum(o + i) from [10] as i) from [1, 2] as o => 11, 12

# using converts as on does, and volatile aggregates stay apart
create table r record (total numeric(6,2)); insert into r ({total: 1.5})
select total from r join [{total: '1.50'}] as p using (total) => decimal('1.50')
select array_agg(uuid()) = array_agg(uuid()) from r => false
