# tables
create table t (id int); create table if not exists t (other string)
create table t !! static: already exists
create table u (x float) !! static
create table u (x int, x int) !! static
drop table u !! static
drop table if exists u
insert into t ({id: 1.5}) !! schema
insert into t ({id: '1'}) !! schema: needs an int
insert into t ({ID: 1}) !! schema: `ID`
insert into t (5) !! schema
insert into t ({id: 2.0, v: 1}, {id: -1}, {id: 2, v: 2}); select * from t => {id: -1}, {id: 2, v: 2}
alter table t rename to u; select count(*) from u => 2
clear table u; select count(*) from u => 0
drop table u; create table u (); insert into u (3, 'a', null, [1], 1.0, 9007199254740993); select * from u => 3, 'a', null, [1], 1.0, 9007199254740993
create table v (n int) as select {n: -n} from range(0, 3) as n; select n from v => -2, -1, 0
create table w (s string); insert into w ({s: 'a\u0000'}, {s: 'a'}, {s: ''}, {s: 'a\u0001'}); select s from w => '', 'a', 'a\u0000', 'a\u0001'
# checks
create table t check (x > 0)
insert into t ({x: 1}, {x: 0}) !! schema: fails the check
insert into t ({}) !! schema
insert into t ({x: 1}); update t set x = -1 !! schema
select * from t => {x: 1}
create table u check (random(1) > '') !! static
create table u check ((select 1)) !! static
# forms of insert
create table t (id int)
insert into t ()
insert into t (id, v) values (1, 'a'), (2, 'b') returning id => 1, 2
insert into t (id, v) values (3) !! static
insert into t (id, 'v' || 1) values (3, 1) !! static
insert into t (id, v) select id + 2, v from t returning * => {id: 3, v: 'a'}, {id: 4, v: 'b'}
insert into t select {id: id + 4} from t; select count(*) from t => 8
insert into t ({id: 1}, {id: 9}) on conflict ignore returning id => 9
insert into t ({id: 10}, {id: 1}) on conflict fail !! constraint
insert into t ({id: 1, w: 1}) on conflict replace; select [t[1], t[10]] => [{id: 1, w: 1}, null]
insert into t ({id: 11}) returning (select count(*) from t) => 9
select count(*) from t => 10
# update
create table t (id int); insert into t ({id: 1, a: 1, b: 2}, {id: 2, a: 3, b: 4, l: [1, 2]})
update t set a = b, b = a where id = 1 returning * => {id: 1, a: 2, b: 1}
update t as r set r.x.y.z = 1, l[0] = 9 unset a, b where id = 2 returning r => {id: 2, l: [9, 2], x: {y: {z: 1}}}
update t set a.b = 1 !! runtime
update t set id = id + 1; select id from t => 2, 3
update t set id = 3 where id = 2 !! constraint
update t set id = 5 - id returning id => 3, 2
update t unset id !! schema
create table u; insert into u ({n: 1}, {n: 2}); update u set n = 9 where n = 1; select n from u => 9, 2
delete from u as r where r.n = 9 returning n => 9
delete from u; select count(*) from u => 0
# compare-and-swap
create table t (id int); insert into t ({id: 1, v: 1}, {id: 2, v: 2})
update t set v = 2 where id = 1 if v = 1 returning v => 2
update t set v = 3 where id = 1 if v = 1 !! conflict: "v":2
update t set v = 3 where id = 9 if true !! conflict
delete from t if id = 1 !! conflict
select v from t => 2, 2
# transactions
create table t (id int)
commit !! transaction
savepoint s !! transaction
begin; insert into t ({id: 1}); create table u
begin !! transaction
insert into t ({id: 2}, {id: 'bad'}) !! schema
select id from t => 1
savepoint s; insert into t ({id: 3}); drop table u; savepoint r; clear table t; rollback to s; select id from t => 1
select count(*) from u => 0
release r !! transaction
insert into t ({id: 4}); rollback to s; insert into t ({id: 5}); release s; commit; select id from t => 1, 5
begin; drop table t; create table t; insert into t ({new: 'shape'}); rollback; select id from t => 1, 5
begin read only
insert into t ({id: 6}) !! transaction
commit

# upserts
create table u (id int); create unique index on u (mail); insert into u ({id: 1, n: 1, mail: 'a'})
insert into u ({id: 1, n: 10}, {id: 2, n: 5}, {id: 1, n: 100}) on conflict (id) do update set n = n + excluded.n returning n => 11, 5, 111
insert into u ({id: 1, n: 0}, {id: 2, n: 7}) on conflict do update set n = excluded.n where excluded.n > u.n returning id => 2
insert into u ({id: 3, mail: 'a', fresh: {z: 1}}) on conflict (mail) do update set fresh = excluded.fresh unset n returning * => {id: 1, mail: "a", fresh: {z: 1}}
insert into u ({id: 1, mail: 'a'}) on conflict (mail) do update set n = 2 returning n => 2
insert into u ({id: 2, mail: 'b'}) on conflict (mail) do update set n = 0 !! constraint: already has a row
insert into u ({id: 4, mail: 'a'}) on conflict (id) do nothing !! constraint: unique index
insert into u ({id: 4, mail: 'a'}, {id: 2}, {id: 5}) on conflict do nothing returning id => 5
insert into u ({id: 9}, {id: 2}) on conflict do update set mail = 'a' !! constraint
insert into u ({id: 5}) on conflict do update set id = 6 returning id => 6
select id from u => 1, 2, 6
insert into u ({id: 1}) on conflict (n) do nothing !! static: neither the key
insert into u ({id: 1}) on conflict do update set n = (select count(*) from u) !! static: only the two rows
insert into u ({id: 77}) on conflict do update set n = ? !! static
insert or ignore into u ({id: 1}, {id: 7}) returning id => 7
insert or fail into u ({id: 1}) !! constraint
insert or replace into u ({id: 7, n: 1}); replace into u ({id: 7, m: 1}); select u[7] => {id: 7, m: 1}
start transaction; truncate u; select count(*) from u => 0

# upserts of records
create table stock (sku string) record (qty short default 1, price numeric(6,2))
insert into stock (sku, price) values ('a', 1.5), ('a', 2.25) on conflict (sku) do update set qty = qty + excluded.qty, price = excluded.price
select * from stock => {sku: "a", qty: 2, price: decimal('2.25')}
insert into stock (sku, qty) values ('a', 32767) on conflict do update set qty = qty + excluded.qty !! schema: qty

# positions to unset are those of the row as it was
create table p; insert into p ({a: [1, 2, 3], b: [1, 2, 3], c: [[1, 2], [3, 4]]})
update p unset a[0], a[1], b[-1], b[-2], c[0], c[1][0] returning * => {a: [3], b: [1], c: [[4]]}
create table q; insert into q ({a: [0, 1, 2, 3], b: [0, 1], c: [0, 1, 2], n: 0})
update q unset a[3], a[-3], b[1], b[-1], c[n], c[n + 1], c[9], n.x, gone returning * => {a: [0, 2], b: [0], c: [2], n: 0}

# a field that is named as its table is not taken for the whole row in silence
create table note; insert into note ({note: 'a', by: 'x'})
update note set note = 'b' !! runtime: note.note
update note set note = {by: 'y'} !! runtime: whole row
update note set note.note = 'b' returning * => {note: "b", by: "x"}
update note as n set n = 1; update note set note = note + 1 returning * => 2
