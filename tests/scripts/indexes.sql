# definitions
create table t (id int); create index on t (a.b, c desc); create index if not exists on t (a.b, c desc)
create index on t (a.b, c desc) !! static: `t_a_b_c` already exists
create index on t (random(1)) !! static
create index on t ("a") !! static
drop index t_a_b_d !! static: `t_a_b_c`
drop index t_a_b_c; drop index if exists t_a_b_c
# equal numbers of different types are one value
create table t (id int); create index on t (v); insert into t ({id: 1, v: 2}, {id: 2, v: 2.0}, {id: 3, v: decimal('2.00')}, {id: 4, v: 9007199254740993}, {id: 5, v: 9007199254740992.0}, {id: 6, v: -0.0}, {id: 7, v: '2'})
select id from t where v = 2.0 => 1, 2, 3
select id from t where v > 9007199254740992 => 4
select id from t where v >= 0 and v < 2 => 6
select id from t order by v desc limit 4 => 7, 4, 5, 1
select [min(v), max(v)] from t where v < 3 => [-0.0, 2]
select min(v) from t !! runtime
# long strings are cut in the entry, not in the answer
create table t (id int); create unique index on t (s); insert into t select {id: n, s: repeat('x', 3000) || string(9 - n)} from range(1, 4) as n
select id from t where s = repeat('x', 3000) || '7' => 2
select id from t where s > repeat('x', 3000) || '6' => 1, 2
select id from t order by s limit 2 => 3, 2
insert into t ({id: 9, s: repeat('x', 3000) || '7'}) !! constraint
# a prefix takes in all that follows it
create table t (s string); create index on t (v); insert into t select {s: x, v: x} from ['ab', 'ab😀', 'ab\uffff', 'ac', 'a', 'ab\u0000'] as x
select count(*) from t where v like 'ab%' => 4
select count(*) from t where starts_with(s, 'ab') => 4
# two bounds on an array may be met by two elements
create table t (id int); create index on t (f); insert into t ({id: 1, f: [21, 14]}, {id: 2, f: 17}, {id: 3, f: [17, 18]}, {id: 4, f: []})
select id from t where matches(t, {f: {$gt: 15, $lt: 20}}) => 1, 2, 3
select id from t where matches(t, {f: {$elemMatch: {$gt: 15, $lt: 20}}}) => 3
select id from t where f > 15 and f < 20 => 2
select id from t where 17 in f => 3
select id from t where f = [] or f = [21, 14] => 1, 4
# in, with an order and a limit
create table t (id int); create index on t (g, n); insert into t select {id: n, g: n % 3, n: -n} from range(0, 9) as n
select id from t where g in (2, 0, 2) order by n limit 3 => 8, 6, 5
select id from t where g in (2, 0) limit 3 => 0, 2, 3
select id from t where g = 1 order by n desc limit 2 => 1, 4
select id from t where id in (7, 1.0, 'x', 2.5) order by id desc => 7, 1
select id from t where id > 6.5 and id <= 1e30 => 7, 8
select id from t where id > 'a' or id = null =>
# unique
create table t (id int); create unique index on t (e); insert into t ({id: 1, e: 2}, {id: 2}, {id: 3, e: null}, {id: 4, e: [5, 5]}, {id: 5, e: 3})
insert into t ({id: 6, e: 2.0}) !! constraint: `t_e` forbids the rows id = 1 and id = 6
insert into t ({id: 6, e: [5]}) !! constraint
insert into t ({id: 6, e: 2}, {id: 7, e: 7}) on conflict ignore returning id => 7
update t set e = e + 1 where id in (1, 5); select e from t where id in (1, 5) => 3, 4
create unique index on t (typeof(e)) !! constraint
create index on t (e, l); insert into t ({id: 8, e: [8], l: [1]}) !! constraint: arrays in two
# partial and expression indexes
create table t (id int); create index on t (due) where status = 'open'; create unique index on t (lower(email))
insert into t ({id: 1, due: 1, status: 'open', email: 'A@x'}, {id: 2, due: 1, status: 'done'})
select id from t where due = 1 => 1, 2
select id from t where due = 1 and status = 'open' => 1
update t set status = 'open'; select id from t where due = 1 and status = 'open' => 1, 2
select id from t where lower(email) = 'a@x' => 1
insert into t ({id: 3, email: 'a@X'}) !! constraint
# JSON filters
create table t (id int); create index on t (a); create index on t (o.k); insert into t ({id: 1, a: null}, {id: 2}, {id: 3, a: [1, 'x']}, {id: 4, a: 'X', o: [{k: 1}, {k: 2}]}, {id: 5, a: 5, o: {k: 2, j: 1}})
select id from t where matches(t, {a: null}) => 1, 2
select id from t where matches(t, {a: {$ne: 1}}) => 1, 2, 4, 5
select id from t where matches(t, {a: {$nin: [null, 5]}}) => 3, 4
select id from t where matches(t, {a: {$gte: 0}}) => 3, 5
select id from t where matches(t, {a: {$exists: false}}) => 2
select id from t where matches(t, {a: {$regex: '^x', $options: 'i'}}) => 3, 4
select id from t where matches(t, {$or: [{a: {$size: 2}}, {a: {$mod: [2, 1]}}]}) => 3, 5
select id from t where matches(t, {$nor: [{a: {$type: 'string'}}, {a: {$not: {$gt: 1}}}]}) => 5
select id from t where matches(t, {'o.k': {$all: [1, 2]}}) => 4
select id from t where matches(t, {'o.1.k': 2}) => 4
select id from t where matches(t, {o: {j: 1, k: 2}}) => 5
select count(*) from t where matches(t, {}) => 5
select id from t where matches(t, {a: {$gtt: 1}}) !! static: `$gt
select id from t where matches(t, {a: {$in: 1}}) !! static
