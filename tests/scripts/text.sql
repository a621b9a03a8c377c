# keywords and functions ignore case, and names do not
create table T (id int); INSERT INTO T ({id: 1, A: 'upper', a: 'lower'})
SeLeCt [t.A, UPPER(t.a)] FROM T AS t => ['upper', 'LOWER']
select * from t !! static: did you mean `T`
# names
create table `my table`; insert into `my table` ({`Cost Total $`: 5, größe: 2, order: 3, `a``b`: 4})
select [o.`Cost Total $`, größe, o.order, `a``b`] from `my table` as o => [5, 2, 3, 4]
create table words; insert into words ({date: 1, key: 2, value: 3, index: 4, count: 5, type: 6, user: 7, status: 8, text: 9, number: 10, record: 11, step: 12})
select [date, key, value, index, count, type, user, status, text, number, record, step] from words => [1,2,3,4,5,6,7,8,9,10,11,12]
select {from: 1, $gt: 2}.from => 1
select 1 as select !! syntax: reserved word
# strings
select ['it''s', "a\"b", 'a\'b', 'tab\t', '\u00e9\ud83d\ude00', r'\d+'] => ["it's", 'a"b', "a'b", "tab\u0009", 'é😀', "\\d+"]
select '\d' !! syntax: r'
select 'open !! syntax: never closed
select '\ud800' !! syntax
select x from [1] as x where "status" != 'paid' !! static: backticks
# numbers, comments and lists
select [1-2, -9223372036854775808, typeof(-9223372036854775808), 1e3, 1.0] => [-1, -9223372036854775808, 'int', 1000.0, 1.0]
select /* here */ [1, 2,] => [1, 2]
select {a: 1,}; => {a: 1}
select 12345678901234567890123456789 !! limit
select [18446744073709551616, typeof(18446744073709551616)] => [18446744073709551616, 'decimal']
select $0 !! static
select ? !! static: parameter 1
# mistakes get the nearest right word
create table users (id int)
selct 1 !! syntax: `select`
select * form users !! syntax: `from`
select * from usres !! static: `users`
select lenght('a') !! static: `length`
select length() !! static: 1 argument
select * from users wher id = 1 !! syntax: `where`
