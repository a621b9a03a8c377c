# values
select [typeof(null), typeof(true), typeof(1), typeof(1.0), typeof(decimal(1)), typeof(''), typeof([]), typeof({})] => ['null','bool','int','float','decimal','string','array','object']
select {b: 1, a: 2, b: 3} => {b: 3, a: 2}
select [2 = 2.0, -0.0 = 0, 9007199254740993 > 9007199254740992.0, decimal('0.10') = 0.1, {a: 1, b: 2} = {b: 2, a: 1}] => [true, true, true, true, true]
select 1e308 * 10 !! runtime
select [decimal('0.1') + 0.2, decimal('1.50') * 2, decimal(1) / 8, round(decimal('2.5')), round(-2.5)] => ['0.3', '3.00', '0.125', '3', -3.0]
select decimal('9999999999999999999999999999') + 1 !! runtime
select x from [null, {a: 1}, [1], 'b', 'B', 2, 1.5, true, false] as x order by x => false, true, 1.5, 2, 'B', 'b', [1], {a: 1}, null
# paths
create table t; insert into t ({a: {b: 1}, items: [{sku: 'x'}, {sku: 'y'}, {}], n: [1, 2, 3, 4]})
select [t.a.b, t['a'].b, n[0], n[-1], n[9], n[1:3], n[:2], n[-2:], items[*].sku] from t => [1, 1, 1, 4, null, [2,3], [1,2], [3,4], ['x','y',null]]
select [missing, a.b.c, items.sku, a[0], a[*]] from t => [null, null, null, null, null]
select {...a, ...null, c: 2} from t => {b: 1, c: 2}
select {...n} from t !! runtime
select n[1, 2] from t !! static
# comparisons are never null
select [null = null, null != 1, null < 1, 1 != null, null <= null, 1 < 'a', 1 != 'a', [1] < [1, 0], 1 <> 2] => [true, false, false, false, false, false, true, true, true]
select [1 in (1, 2), null in (1, null), 3 not in (1, 2), 3 not in (1, null), 'a' in ['a'], 'a' in 'a', 'a' not in 'a'] => [true, true, true, false, true, false, false]
select [2 > any (select x from [1, 5] as x), 2 > all (select x from [1, 5] as x), 1 > any (select x from [] as x), 1 > all (select x from [] as x)] => [true, false, false, true]
select [2 = any([1, 2]), 1 != all([1, 2]), 3 > all([1, 2]), 3 > all(2), 2 in ([2]), +1] => [true, false, true, true, false, 1]
with c as (select 2) select x from [1, 2] as x where x in c => 2
select [2 between 1 and 2, 3 not between 1 and 2, null not between 1 and 2] => [true, true, false]
select x from [1, 2, null] as x where x not in coalesce(null, 'no array') =>
select x from [1, 20, null] as x where x not in range(0, 15) => 20
# logic
select [true and null, false and null, true or null, false or null, not null, not 0, 1 and 'a'] => [null, false, true, null, null, true, true]
select [null is null, 1 is not null, null is unknown, true is true, null is not false] => [true, true, true, true, true]
select x from [0, 0.0, null, false, '', [], 2] as x where x => '', [], 2
select x from [true, false, null] as x where not (x and true) => false
select not 1 = 2 and 1 + 2 * 3 = 7 or false => true
# arithmetic
select [7 / 2, -7 / 2, 7 % 3, 7 / 2.0, 1 + null, 'a' || 'b', 'a' || null, - (1 + 1)] => [3, -3, 1, 3.5, null, 'ab', null, -2]
select 1 / 0 !! runtime: zero
select 9223372036854775807 + 1 !! runtime
select 1 + 'a' !! runtime
select 'a' || 1 !! runtime
# like and case
select ['abc' like 'a%', 'abc' like 'a_c', 'ABC' like 'a%', 'ÄBC' ilike 'ä%', '10%' like '10!%' escape '!', 1 like '1', 'a' not like 'b'] => [true, true, false, true, true, false, true]
select [case when 0 then 'a' when 2 then 'b' end, case 3 when 1 then 'a' else 'z' end, case when false then 1 / 0 end] => ['b', 'z', null]
# subqueries
select [(select 1), (select x from [] as x), (select 2 as a), exists (select 1), exists (select x from [] as x), array(select x * 2 from [1, 2] as x)] => [1, null, 2, true, false, [2, 4]]
select (select x from [1, 2] as x) !! runtime: more than one row
select (select sum(y) from [1, 2, 3] as y where y <= x) from [1, 2, 3] as x => 1, 3, 6
select x from [1, 2, 3] as x where x in (select y + 1 as z from [1, 2] as y) => 2, 3
select x from [1, 2, 3] as x where not exists (select 1 from [2] as y where y = x) => 1, 3
# keyed lookup
create table readings (sensor string, ts int); insert into readings ({sensor: 'roof', ts: 2, c: 20}, {sensor: 'roof', ts: 1, c: 10}, {sensor: 'roofs', ts: 0})
select [readings['roof', 2].c, readings['roof', 3], readings['roof'][*].c, readings['none'], readings[null, 1], readings['roof', 2.0].c] => [20, null, [10, 20], [], null, 20]
select r.ts from readings['roof'] as r => 1, 2
select readings['roof', 1, 2] !! static
select readings[1, 2] !! schema
select nothing[1] !! static
