-- What 1.quire was made with, after `quire log 1.quire --enable`. Its stored files were added by `put-file`.
create table people (id int) check (name != '');
insert into people ({id: 1, name: 'Ada', tags: ['admin', 'ops'], home: {city: 'Oslo'}}, {id: -2, name: 'Ben', bio: repeat('long ', 1200)}, {id: 3, name: 'Gone'});
create index on people (tags);
create unique index on people (lower(name));
create index on people (home.city, id desc) where id > 0;
create index on people (bio);
create index dropped on people (name);
drop index dropped;
delete from people where id = 3;
create table readings (sensor string, ts int);
insert into readings ({sensor: 'a\u0000b', ts: 1});
create table anything;
insert into anything (null, true, false, 0, -9223372036854775808, 1.0, decimal('0.10'), 18446744073709551616, '😀', [], {}, {'1': [decimal('-2.50')]}, [repeat('w', 66000)], 'gone');
delete from anything as a where a = 'gone';
create table invoices (id int default seq(invoice)) record (
  customer varchar(20) not null, b byte, h short, i int, f double, paid bool default false, day date, made datetime auto_create,
  seen timestamp auto_update, version long auto_update, total numeric(12,2), fee currency, token varchar(36) default uuid(), nonce varchar(8) default random(4), old int
);
insert into invoices ({customer: 'Acme', b: 255, h: -2, i: 3, f: 1.5, day: '2026-04-18', total: '1500.75', fee: 1, old: 1});
alter table invoices drop field old;
vacuum invoices;
alter table invoices alter field i type long;
alter table invoices drop field h;
alter table invoices add field note varchar(5) default 'none';
insert into invoices ({customer: 'Birch', day: '2026-05-01', total: '0.10'});
create index on invoices (day);
create table codes (code varchar(4)) record (n int);
insert into codes ({code: 'x'});
create table passing;
alter table passing rename to passed;
clear table passed;
drop table passed;
