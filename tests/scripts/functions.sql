# casts
select [int(' 2.7 '), int(-2.7), int(true), int('9007199254740993.5'), float('1'), number('7'), number('5.0'), decimal('1.005', 2), string(1.0), bool('TRUE'), bool(0), cast('3' as int), int(null)] => [2, -2, 1, 9007199254740993, 1.0, 7, 5.0, '1.01', '1.0', true, false, 3, null]
select [to_json(null), to_json({a: [1]}), parse_json('{"a": 1.0}')] => ['null', '{"a":[1]}', {a: 1.0}]
select int('x') !! runtime
select string([1]) !! runtime
select parse_json('{') !! runtime
# null
select [coalesce(null, null, 1, 1 / 0), ifnull(null, 2), nvl(1, 2), nullif(1, 1.0), nullif(1, 2), iif(0, 'a', 'b')] => [1, 2, 1, null, 1, 'b']
# numbers
select [abs(-2), sign(-0.5), ceil(1.2), ceiling(2), floor(-1.2), trunc(-1.8), round(1.256, 2), round(1250, -2), sqrt(4), mod(7, 3)] => [2, -1, 2.0, 2, -2.0, -1.0, 1.26, 1300, 2.0, 1]
select [pow(2, 10) = 1024, power(4, 0.5), exp(0), ln(1), log10(1000), greatest(1, 2.5), least('b', 'a')] => [true, 2.0, 1.0, 0.0, 3.0, 2.5, 'a']
select sqrt(-1) !! runtime
select ln(0) !! runtime
select abs(-9223372036854775808) !! runtime
select abs('1') !! runtime: `abs` needs a number
# strings
select [length('né'), len([1, 2]), length({a: 1}), upper('é'), lower('É'), trim(' a '), ltrim(' a '), rtrim(' a '), substr('héllo', 2, 3), substring('abc', 2)] => [2, 2, 1, 'É', 'é', 'a', 'a ', ' a', 'éll', 'bc']
select [replace('aXa', 'a', 'b'), concat('a', null, 1), concat_ws('-', 'a', null, 2), repeat('ab', 2), reverse('né'), reverse([1, 2]), lpad('7', 3, '0'), rpad('abc', 2)] => ['bXb', 'a1', 'a-2', 'abab', 'én', [2, 1], '007', 'ab']
select [strpos('néx', 'x'), instr('a', 'z'), starts_with('ab', 'a'), ends_with('ab', 'a'), contains('abc', 'b'), contains([1], 1.0), split('a,b', ',')] => [3, 0, true, false, true, true, ['a', 'b']]
select [regexp_like('a1', r'\d'), regexp_extract('a12', r'\d+'), regexp_replace('a1', r'\d', '#')] => [true, '12', 'a#']
select regexp_like('a', '(') !! runtime
select repeat('x', 100000000) !! limit
# arrays
select [array_length([1]), array_contains([null], null), array_position([5, 6], 6), array_position([5], 7), array_append([1], null), array_prepend(0, [1]), array_remove([1, 2, 1], 1)] => [1, true, 2, 0, [1, null], [0, 1], [2]]
select [array_concat([1], [2]), array_reverse([1, 2]), array_distinct([2, 1, 2.0]), array_sort([2, null, 1]), array_slice([1, 2, 3], 2, 3), array_to_string([1, 'a'], '+'), range(1, 3)] => [[1, 2], [2, 1], [2, 1], [1, 2, null], [2, 3], '1+a', [1, 2]]
select length(range(0, 1000000000)) !! limit
# objects
select [object_keys({b: 1, a: 2}), object_values({b: 1}), object_has_key({a: null}, 'a'), object_remove({a: 1, b: 2}, 'a'), merge_patch({a: {x: 1}, b: 1}, {a: {y: 2}, b: null})] => [['b', 'a'], [1], true, {b: 2}, {a: {x: 1, y: 2}}]
select [project({a: 1, b: [{c: 1, d: 2}, 3]}, {'b.c': 1}), project({a: 1, b: {c: 1, d: 2}}, {'b.c': 0})] => [{b: [{c: 1}]}, {a: 1, b: {d: 2}}]
# time
select [date('2026-04-18T23:30:00-02:00'), datetime('2026-04-18'), timestamp('20260418153012')] => ['2026-04-19', '2026-04-18T00:00:00Z', '2026-04-18T15:30:12.000000Z']
select [date_part('month', '2026-04-18'), date(date_trunc('month', '2026-04-18')), date(date_add('2026-01-31', 1, 'month')), date_diff('day', '2026-01-01', '2026-02-01')] => [4, '2026-04-01', '2026-02-28', 31]
select [strftime('%d.%m.%Y', '2026-04-18'), unixepoch('1970-01-02'), datetime(from_unixepoch(86400))] => ['18.04.2026', 86400, '1970-01-02T00:00:00Z']
select count(distinct now()) from range(0, 5000) as n => 1
select date('2026-02-30') !! runtime
# generated
select [length(uuid()), length(random(4)), uuid() = uuid()] => [36, 8, false]
select count(distinct uuid()) from range(0, 50) as n => 50
select seq(s) from range(0, 2) as n => 1, 2
begin; select seq(s); rollback; select seq(s) => 3

# powers with huge exponents keep their sign
select [pow(-1, 9007199254740993), pow(-1, 4294967296), pow(-1.0, 9007199254740993), pow(0, 999), pow(2, 65), pow(-2, -1)] => [-1, 1, -1.0, 0, 3.6893488147419103e19, -0.5]
