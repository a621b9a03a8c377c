# every type reads back
create table t (id int) record (s varchar(4), b byte, h short, i int, l long, f double, ok bool, d date, dt datetime, ts timestamp, n numeric(12,2), c currency)
insert into t ({id: 1, s: 'éé', b: 255, h: -32768, i: 2.0, l: -9223372036854775808, f: 1, ok: true, d: '20260418', dt: '2026-04-19 01:00:00+02:00', ts: '1969-12-31T23:59:59.5', n: '1500.750', c: 0.1}, {id: 2})
select * from t where id = 1 => {id: 1, s: 'éé', b: 255, h: -32768, i: 2, l: -9223372036854775808, f: 1.0, ok: true, d: '2026-04-18', dt: '2026-04-18T23:00:00Z', ts: '1969-12-31T23:59:59.500000Z', n: '1500.75', c: '0.1000'}
select [s, n, d] from t where id = 2 => [null, null, null]
insert into t ({id: 3, s: 'ééa'}) !! schema: field `s` is varchar(4), and the string "ééa" takes 5 bytes
insert into t ({id: 3, b: 256}) !! schema: from 0 to 255
insert into t ({id: 3, i: 1.5}) !! schema
insert into t ({id: 3, n: '0.001'}) !! schema: scale
insert into t ({id: 3, n: 883406386745030.3}) !! schema: quote
insert into t ({id: 3, f: 9007199254740993}) !! schema
insert into t ({id: 3, d: '2026-02-30'}) !! schema
insert into t ({id: 3, dt: '2026-02-03 00:00:00.5'}) !! schema: fraction
insert into t ({id: 3, okk: true}) !! schema: `ok`
select okk from t !! static: `ok`
# comparisons convert their operand exactly
create table t record (level byte, total numeric(12,2), created datetime); insert into t ({level: 255, total: '10.50', created: '2026-04-18T10:00:00Z'}, {level: 0, total: '0.00', created: '2026-04-17 23:59:59'}, {})
select count(*) from t where level < 300 => 2
select count(*) from t where level > -1e30 and level != 0.5 => 2
select count(*) from t where total = 0.001 => 0
select level from t where total > '10.49' and total in ('10.5', 3) => 255
select level from t where created >= '2026-04-18' => 255
select level from t where created < '2026-04-18T10:00:00.5' => 255, 0
select level from t where matches(t, {created: {$lt: '2026-04-18'}, total: '0'}) => 0
select level from t where created > 'soon' !! schema
select [sum(total), avg(total), max(created)] from t => ['10.50', '5.25', '2026-04-18T10:00:00Z']
select [level, sum(total)] from t group by level => [0, '0.00'], [255, '10.50'], [null, null]
# defaults
create table t (id int default seq(ids)) record (name varchar(9) not null, state varchar(9) default 'new', token varchar(36) default uuid(), nonce varchar(8) default random(4), made timestamp auto_create, version long auto_update)
insert into t ({name: 'a'}, {name: 'b', state: null}) returning [id, state, length(token), length(nonce), version] => [1, 'new', 36, 8, 1], [2, null, 36, 8, 1]
insert into t ({}) !! schema: not null
insert into t ({id: 7, name: 'c', made: '2020-01-01', version: 5}); insert into t ({name: 'd'}) returning id => 8
insert into t ({id: 7, name: 'e'}) returning [made, version] => ['2020-01-01T00:00:00.000000Z', 6]
update t set state = default where id = 2 if version = 1 returning [state, version] => ['new', 2]
update t set version = 9 unset state where id = 2 returning [state, version] => [null, 9]
create table u record (a int default 1 auto_update) !! static
create table u record (a varchar(2) default 'long') !! schema
create table u record (a varchar(9) default uuid()) !! static
create table u record (a int auto_create) !! static
create table u record (a varchar(0)) !! static
create table u record (a int, a int) !! static
# changing a table
create table t (id int) record (a int, b varchar(9)) check (t.b != 'bad'); create index on t (b); create index on t (a + 1) where b > ''; insert into t ({id: 1, a: 300, b: '12'})
alter table t add field c bool default true; alter table t add column serial long default seq(s); select * from t => {id: 1, a: 300, b: '12', c: true, serial: 1}
select [c, count(*)] from t group by c => [true, 1]
alter table t add field d int not null !! schema
alter table t add field a int !! static
alter table t rename field b to name; select id from t where name = '12' and a + 1 = 301 => 1
insert into t ({id: 2, name: 'bad'}) !! schema: t.name != 'bad'
alter table t rename to u; insert into u ({id: 2, name: 'bad'}) !! schema: u.name != 'bad'
alter table u drop field name !! static: check
alter table u alter field a type byte !! schema: 300
alter table u alter field a type numeric(6,1); select a from u where a + 1 = 301 => '300.0'
alter table u drop field a; alter table u add field a int; select * from u => {id: 1, name: '12', c: true, serial: 1, a: null}
drop index t_a_1 !! static
vacuum u; select * from u where name = '12' => {id: 1, name: '12', c: true, serial: 1, a: null}
create table documents; alter table documents add field a int !! static

# a check of the whole row is judged again when the fields change
create table w (id int) record (a int) check (object_has_key(w, 'a') and length(w) < 4); insert into w ({id: 1, a: 1})
alter table w rename field a to b !! schema: fails the check
alter table w drop field a !! schema: fails the check
alter table w add field b int; alter table w add field c int !! schema: fails the check
select * from w => {id: 1, a: 1, b: null}

# a key written by hand does not replace a row that was just given that key
create table g (id int default seq(g)); insert into g ({n: 'new'}, {id: 1, n: 'old'}) !! constraint: generated
insert into g ({n: 'a'}, {id: 5}, {n: 'b'}); insert into g ({n: 'c'}, {id: 1}); select id from g => 1, 5, 6, 7

# digits that a float has lost, and compact times
create table x (id int) record (n long, s varchar(40), d date, t datetime)
insert into x ({id: 9007199254740993.0}) !! schema: kept all its digits
insert into x ({id: 1, n: -9007199254740993.0}) !! schema: kept all its digits
insert into x ({id: 1, t: '2026-04-18T15:30:12+25:59'}) !! schema: offset
insert into x ({id: 1, d: '2026-4-8'}) !! schema: not ISO 8601
insert into x ({id: 1, n: 9007199254740991.0, s: '9007199254740993.0', d: 20260418})
select [d = 20260418, d > 20260418000001, matches(x, {d: {$gte: 20260101}})] from x => [true, false, true]
alter table x alter field s type double !! schema: more digits
update x set s = '1e-400'; alter table x alter field s type double !! schema
update x set s = '1.5e300'; alter table x alter field s type double; select s from x => 1.5e300
