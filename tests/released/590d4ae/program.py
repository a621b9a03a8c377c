"""FROZEN: never edit this file.

It stands for the Python programs that people wrote against the release 590d4ae, and every later release must run
those unchanged. If it fails, mend Quire.

The first half uses all of the package. The second uses every statement, function, filter operator and file option.
Wording and the members that reports gain are free to change, so they are not checked.
"""

import contextlib
import datetime
import gzip
import io
import logging.handlers
import os
import pickle
import re
import tempfile
import threading
import types
from decimal import Decimal
from pathlib import Path

import quiredb

ADA = {"id": 1, "name": "Ada", "age": 36, "home": {"city": "Oslo"}, "tags": ["admin", "ops"]}
BEN = {"id": 2, "name": "Ben", "age": 41, "home": {"city": "Lyon"}, "tags": ["ops"]}
CY = {"id": 3, "name": "Cy", "home": {"city": "Oslo"}, "tags": []}

CHECKS = []


def check(function):
    """Register a check. It runs in an empty folder, and gets a database that holds `users` and `pets`."""
    CHECKS.append(function)
    return function


def fill(db):
    db.executescript("create table users (id int); create table pets")
    db["users"].insert_many([ADA, BEN, CY])
    db["pets"].insert_many([{"id": 1, "pet": "cat"}, {"id": 1, "pet": "dog"}, {"id": 3, "pet": "eel"}])


def gives(db, sql, *rows, params=None):
    """Compare by `repr`, since `==` overlooks member order, a decimal's scale, and `1` against `1.0` or `True`."""
    found = db.execute(sql, params).fetchall()
    assert repr(found) == repr(list(rows)), f"{sql} gave {found!r}"


def evaluates(db, expression, value):
    gives(db, f"select {expression}", value)


def has(row, **members):
    """The row has these members, and perhaps more."""
    assert {name: row[name] for name in members} == members, row


def ids(rows):
    return [row["id"] for row in rows]


@contextlib.contextmanager
def raises(error_class):
    caught = types.SimpleNamespace(error=None)
    try:
        yield caught
    except error_class as error:
        caught.error = error
    else:
        raise AssertionError(f"no {error_class.__name__} was raised")


def refuses(db, sql, error_class):
    with raises(error_class) as caught:
        db.execute(sql).fetchall()
    return caught.error


# The package


@check
def exported_names(db):
    assert isinstance(quiredb.__version__, str)
    assert isinstance(db, quiredb.Connection)
    assert isinstance(db.execute("select 1"), quiredb.Cursor)
    assert isinstance(db["users"], quiredb.Table)
    with db.transaction() as transaction:
        assert isinstance(transaction, quiredb.Transaction)

    names = """
        ConflictError Connection ConstraintError Cursor Error InputError LimitError SchemaError StaticError
        StorageError Table Transaction TransactionError UnsupportedValueError __version__ compact connect
    """
    assert set(names.split()) <= set(quiredb.__all__)
    # `import *` must not hide the built-in classes of these names.
    assert not {"RuntimeError", "SyntaxError"} & set(quiredb.__all__)


@check
def connecting(_):
    with raises(quiredb.StorageError):
        quiredb.connect("shop.quire", create=False)
    db = quiredb.connect(path=Path("shop.quire"), create=True, map_size=None)
    fill(db)
    db.close()
    with raises(quiredb.Error):
        db.execute("select 1")

    for durability in ["full", "no-meta-sync", "off"]:
        with quiredb.connect("shop.quire", durability=durability, lock_timeout=0.5, map_size=64 << 20) as db:
            db.execute("update users set age = age + 1 where id = 1")
    with quiredb.connect("shop.quire", threads=2, use_indexes=False) as db:
        gives(db, "select age from users where id = 1", 39)
    with quiredb.connect("shop.quire", read_only=True) as db:
        refuses(db, "delete from users", quiredb.TransactionError)
    with quiredb.connect("shop.quire", immutable=True) as db:
        assert len(db["users"]) == 3
        refuses(db, "delete from users", quiredb.TransactionError)

    Path("rows.jsonl").write_text("1\n")
    with quiredb.connect(":memory:", file_access=False) as db:
        refuses(db, "select * from 'rows.jsonl'", quiredb.Error)


@check
def executing(db):
    assert db.execute("select ? - ?", [5, 2]).fetchall() == [3]
    assert db.execute("select $2 - $1", (5, 2)).fetchall() == [-3]
    assert db.execute(sql="select $a", params={"a": 1}).fetchall() == [1]
    assert db.execute("select 1").rowcount == -1
    assert db.execute("update users set seen = true").rowcount == 3

    assert db.executescript(sql="create table a (id int); create table b") is None
    assert db.tables() == ["a", "b", "pets", "users"]
    assert "a" in db
    assert "z" not in db

    assert db.executemany("insert into a ({id: ?})", ([n] for n in range(3))).rowcount == 3
    with raises(quiredb.SchemaError):
        db.executemany(sql="insert into a ({id: $id})", rows=[{"id": 7}, {"id": None}])
    assert ids(db["a"]) == [0, 1, 2]


@check
def cursors(db):
    cursor = db.execute("select n from range(0, 8) as n")
    assert iter(cursor) is cursor
    assert next(cursor) == 0
    assert cursor.fetchone() == 1
    assert cursor.fetchmany() == [2]
    assert cursor.fetchmany(1) == [3]
    assert cursor.fetchmany(size=2) == [4, 5]
    assert cursor.fetchall() == [6, 7]
    assert cursor.fetchone() is None
    cursor.close()

    with db.execute("select * from users") as cursor:
        db.execute("delete from users")
        assert list(cursor) == [ADA, BEN, CY]


@check
def values(db):
    for value in [None, True, -(2**63), 2**70, 1.0, Decimal("1.50"), "é😀", [1, [None]], {"z": 1, "a": {}}]:
        gives(db, "select ?", value, params=[value])

    offset = datetime.timezone(datetime.timedelta(hours=2))
    moment = datetime.datetime(2026, 4, 18, 15, 30, tzinfo=offset)
    gives(db, "select ?", [1, 2], params=[(1, 2)])
    gives(db, "select ?", {"a": 1}, params=[types.MappingProxyType({"a": 1})])
    gives(db, "select ?", "2026-04-18", params=[moment.date()])
    gives(db, "select ?", "15:30:00", params=[moment.time()])
    gives(db, "select ?", "2026-04-18T15:30:00+02:00", params=[moment])
    gives(db, "select timestamp(?)", "2026-04-18T13:30:00.000000Z", params=[moment])

    cycle = []
    cycle.append(cycle)
    with raises(quiredb.UnsupportedValueError):
        db.execute("select ?", [cycle])
    for base in [quiredb.RuntimeError, TypeError, ValueError]:
        assert issubclass(quiredb.UnsupportedValueError, base)


@check
def tables(db):
    users = db.table(name="users")
    assert users.name == "users"
    assert users[1] == ADA
    assert users.get(9) is None
    assert users.get(key=9, default="nobody") == "nobody"
    assert users.get(2, "nobody") == BEN
    with raises(KeyError):
        users[9]
    assert 1 in users
    assert 9 not in users
    assert len(users) == 3
    assert list(users) == [ADA, BEN, CY]

    assert users.insert(row={"id": 4}) == 4
    assert users.insert_many(rows=({"id": n} for n in [5, 6])) == 2
    assert users.delete(key=6) is True
    assert users.delete(6) is False
    assert ids(users.range()) == [1, 2, 3, 4, 5]
    assert ids(users.range(2, 4)) == [2, 3]
    assert ids(users.range(start=4)) == [4, 5]
    assert ids(users.range(stop=2)) == [1]

    db.execute("create table readings (sensor string, id int)")
    readings = db["readings"]
    assert readings.insert({"sensor": "roof", "id": 7}) == ("roof", 7)
    assert readings["roof", 7] == readings.get(["roof", 7]) == {"sensor": "roof", "id": 7}
    assert ids(readings.range("roof", ("roof", 8))) == [7]
    assert db["pets"].insert("any value") is None


@check
def finding(db):
    users = db["users"]
    assert ids(users.find()) == [1, 2, 3]
    assert ids(users.find(filter={"tags": "ops"}, sort={"age": -1})) == [2, 1]
    assert ids(users.find(sort=["home.city", ("id", -1)])) == [2, 3, 1]
    assert ids(users.find(None, sort="home.city", skip=1, limit=1)) == [1]
    assert ids(users.find(limit=0)) == []
    assert users.find(projection={"home.city": 1}).fetchone() == {"home": {"city": "Oslo"}}
    assert users.find(projection=["id", "name"]).fetchone() == {"id": 1, "name": "Ada"}
    assert users.find(projection=[("home", 0), ("tags", 0)]).fetchone() == {"id": 1, "name": "Ada", "age": 36}
    assert users.count() == 3
    assert users.count(filter={"home.city": "Oslo"}) == 2

    for question in [{"name": "ada", "home.city": "Oslo"}, "name = 'ada' and home.city = 'Oslo'"]:
        by_name, by_city = users.diagnose(filter=question)
        has(by_name, passing_alone=0, passing_others=2)
        has(by_city, passing_alone=2, passing_others=0)
        assert "ada" in by_name["condition"]
        assert isinstance(by_name["cause"], str)


@check
def transactions(db):
    users = db["users"]
    assert db.in_transaction is False
    with db.transaction():
        assert db.in_transaction is True
        users.delete(1)
        with raises(ZeroDivisionError), db.transaction():
            users.delete(2)
            raise ZeroDivisionError
    assert ids(users) == [2, 3]

    transaction = db.transaction()
    users.delete(2)
    transaction.rollback()
    transaction = db.transaction(read_only=False)
    users.delete(3)
    transaction.commit()
    assert ids(users) == [2]

    # Another thread has transactions of its own, so it can write beside this snapshot.
    with db.transaction(read_only=True):
        refuses(db, "delete from users", quiredb.TransactionError)
        writer = threading.Thread(target=users.insert, args=[ADA])
        writer.start()
        writer.join()
        assert ids(users) == [2]
    assert ids(users) == [1, 2]


@check
def interrupting(db):
    has_ended = threading.Event()

    # An interrupt before the query starts does nothing, so it is repeated.
    def interrupt_until_it_ends():
        while not has_ended.wait(0.01):
            db.interrupt()

    interrupter = threading.Thread(target=interrupt_until_it_ends, daemon=True)
    interrupter.start()
    refuses(db, "select sum(n % 7) from range(0, 10000000000) as n", quiredb.RuntimeError)
    has_ended.set()
    interrupter.join()
    gives(db, "select 1", 1)


@check
def errors(db):
    Path("broken.jsonl").write_text('{"n": 1}\n}{\n')
    for sql, error_class, kind in [
        ("select (1", quiredb.SyntaxError, "syntax"),
        ("select * from nowhere", quiredb.StaticError, "static"),
        ("insert into users ({id: null})", quiredb.SchemaError, "schema"),
        ("insert into users ({id: 1}) on conflict fail", quiredb.ConstraintError, "constraint"),
        ("delete from users if age = 0", quiredb.ConflictError, "conflict"),
        ("select 1 / 0", quiredb.RuntimeError, "runtime"),
        ("commit", quiredb.TransactionError, "transaction"),
        ("copy pets from 'broken.jsonl'", quiredb.InputError, "input"),
        ("select repeat('x', 1000000000000)", quiredb.LimitError, "limit"),
        ("copy pets to 'broken.jsonl/pets.jsonl'", quiredb.StorageError, "storage"),
    ]:
        error = refuses(db, sql, error_class)
        assert isinstance(error, quiredb.Error)
        assert error.kind == error_class.kind == kind
        assert str(error)
        assert type(pickle.loads(pickle.dumps(error))) is error_class
    assert issubclass(quiredb.Error, Exception)

    sql = "select 'é' from userz"
    error = refuses(db, sql, quiredb.StaticError)
    start, end = error.span
    assert sql[start:end] == "userz"
    assert isinstance(error.help, str)
    assert refuses(db, "delete from users where id = 1 if age = 0", quiredb.ConflictError).row == ADA


@check
def notes(db):
    Path("broken.jsonl").write_text('{"n": 1}\n}{\n')
    handler = logging.handlers.BufferingHandler(capacity=100)
    logging.getLogger("quiredb").addHandler(handler)
    gives(db, "select n from read_jsonl('broken.jsonl', {on_error: 'skip'})", 1)
    logging.getLogger("quiredb").removeHandler(handler)
    assert logging.WARNING in [record.levelno for record in handler.buffer]


@check
def dumps_and_logs(db):
    dump = io.BytesIO()
    db.dump(file=dump)
    with quiredb.connect(":memory:") as restored:
        assert restored.replay(io.BytesIO(dump.getvalue())) > 0
        assert list(restored["users"]) == [ADA, BEN, CY]

    db.enable_log()
    before_delete = db.log(io.BytesIO())
    db["users"].delete(1)
    whole = io.BytesIO()
    rest = io.BytesIO()
    assert db.log(whole) > before_delete
    db.log(file=rest, since=before_delete)
    db.disable_log()

    with quiredb.connect(":memory:") as replica:
        replica.replay(file=io.BytesIO(whole.getvalue()), until=before_delete)
        assert ids(replica["users"]) == [1, 2, 3]
        replica.replay(io.BytesIO(rest.getvalue()), until=None)
        assert ids(replica["users"]) == [2, 3]


@check
def care(db):
    db.execute("create index on users (age)")
    db.reindex()
    assert db.verify() == []

    db.backup(path=Path("backup.quire"))
    before, after = quiredb.compact(path="backup.quire")
    assert before > 0
    assert after == os.path.getsize("backup.quire")
    with quiredb.connect("backup.quire") as backup:
        assert list(backup["users"]) == [ADA, BEN, CY]


@check
def stored_files(db):
    assert db.put_file("a", b"\x00\xff") == 2
    assert db.put_file("b", bytearray(b"xyz")) == 3
    assert db.put_file(name="c", content=io.BytesIO(b"four")) == 4
    db.delete_file(name="b")
    assert db.list_files() == {"a": 2, "c": 4}

    content = io.BytesIO()
    assert db.get_file(name="a", file=content) == 2
    assert content.getvalue() == b"\x00\xff"


# The language


@check
def literals(db):
    gives(db, "SELECT /* a comment */ UPPER('a') -- and another\n;", "A")
    evaluates(db, "[null, true, false, 1, -1, +1, 1.5, .5, 1e2,]", [None, True, False, 1, -1, 1, 1.5, 0.5, 100.0])
    evaluates(db, r"""['it''s', 'it\'s', "text", '\u00e9\n', r'\d']""", ["it's", "it's", "text", "é\n", r"\d"])
    evaluates(db, """{a: 1, 'b c': 2, "d": 3, `e f`: 4, from: 5}""", {"a": 1, "b c": 2, "d": 3, "e f": 4, "from": 5})
    evaluates(db, "{a: 1, ...{b: 2}, ...null}", {"a": 1, "b": 2})
    evaluates(db, "date '2026-04-18'", "2026-04-18")
    evaluates(db, "timestamp '2026-04-18 15:30:12'", "2026-04-18T15:30:12.000000Z")


@check
def words_that_are_not_reserved(db):
    """A release may make these keywords, but only where no name could stand before."""
    words = """
        add alter analyze begin blob by bytes column commit copy create cross current date delete describe drop escape
        exclude explain filter first following foreign full group groups index inner insert interval key last left
        materialized natural nulls offset order outer over partition preceding primary qualify range recursive
        references replace right row rows search show step table time timestamp trigger unbounded unique update using
        view window within
    """
    for word in words.split():
        gives(db, f"select {word} from [{{{word}: 1}}] as t where {word} = 1 order by {word}", 1)
        gives(db, f"select {word}.id as {word} from users as {word} limit 1", {word: 1})
        db.execute(f"create table {word} (id int)")
        db.execute(f"insert into {word} ({{id: 1}})")
        gives(db, f"select id from {word} where id = 1", 1)


@check
def operators(db):
    evaluates(db, "[1 + 2 * 3, (1 + 2) * 3, 5 - 7, 7 / 2, 7.0 / 2, 7 % 4, 1 + null]", [7, 9, -2, 3, 3.5, 3, None])
    evaluates(db, "decimal('0.10') + 0.2", Decimal("0.30"))
    evaluates(db, "['a' || 'b', 'a' || null]", ["ab", None])
    evaluates(db, "[true and null, false and null, true or null, not null]", [None, False, True, None])
    evaluates(db, "case when 1 > 2 then 'a' when 2 > 1 then 'b' end", "b")
    evaluates(db, "case 3 when 1 then 'a' else 'z' end", "z")

    for truth in [
        "2 = 2.0 and 2 == 2 and 1 != 2 and 1 <> 2",
        "1 < 2 and 2 <= 2 and 3 > 2 and 3 >= 3",
        "9007199254740993 > 9007199254740992.0",
        "{a: 1, b: 2} = {b: 2, a: 1}",
        "null = null",
        "null is null and null is unknown and 1 is not null and 1 is not unknown",
        "true is true and false is false and null is not true and null is not false",
        "1 is distinct from null and null is not distinct from null",
        "2 between 1 and 3 and 4 not between 1 and 3",
        "1 in (1, 2) and 1 in [1, 2] and 1 in (select id from users)",
        "9 not in (1, 2) and 9 not in [1, 2] and 9 not in (select id from users)",
        "2 > any (1, 3) and 2 > some (1, 3) and 2 > any ([1, 3]) and 4 > all (select id from users)",
        "'abc' like 'a_%' and 'abc' not like 'A%' and 'abc' ilike 'A%' and 'abc' not ilike 'b%'",
        "'5%' like '5!%' escape '!'",
    ]:
        evaluates(db, truth, True)
    for falsehood in ["null != 1", "null < 1", "1 < 'a'", "1 not in (2, null)", "1 in ()", "1 like '1'"]:
        evaluates(db, falsehood, False)


@check
def paths_and_subqueries(db):
    gives(db, "select [u.home.city, u['name'], u.`age`, u.absent] from users as u limit 1", ["Oslo", "Ada", 36, None])
    gives(db, "select [a[0], a[-1], a[9]] from [[1, 2, 3]] as a", [1, 3, None])
    gives(db, "select [a[1:2], a[:1], a[1:]] from [[1, 2, 3]] as a", [[2], [1], [2, 3]])
    evaluates(db, "[{sku: 'a'}, {sku: 'b'}][*].sku", ["a", "b"])
    evaluates(db, "[users[2].name, users[9]]", ["Ben", None])
    evaluates(db, "(select name from users where id = 3)", "Cy")
    evaluates(db, "array(select id from users)", [1, 2, 3])
    gives(db, "select id from users as u where exists (select 1 from pets as p where p.id = u.id)", 1, 3)

    db.execute("create table readings (sensor string, ts int)")
    db.execute("insert into readings (sensor, ts) values ('roof', 2), ('roof', 1), ('yard', 3)")
    evaluates(db, "readings['roof', 2].ts", 2)
    gives(db, "select r.ts from readings['roof'] as r", 1, 2)


@check
def outputs(db):
    gives(db, "select * from users", ADA, BEN, CY)
    gives(db, "select name as who from users limit 1", {"who": "Ada"})
    gives(db, "select id n, home.city, age + 1 from users u limit 1", {"n": 1, "city": "Oslo", "age + 1": 37})
    gives(db, "select id, u.home.* from users as u limit 1", {"id": 1, "city": "Oslo"})
    gives(db, "select * from [{a: 1}] as x, [{b: 2}] as y", {"a": 1, "b": 2})
    gives(db, "select . from [1] as x, [2] as y", {"x": 1, "y": 2})
    gives(db, "select distinct home.city from users", "Oslo", "Lyon")
    gives(db, "select shout from users with upper(name) as shout where id = 1", "ADA")
    gives(db, "pivot id at name from users", {"Ada": 1, "Ben": 2, "Cy": 3})


@check
def sources_and_joins(db):
    gives(db, "select [tag, n] from users as u, u.tags as tag at n", ["admin", 0], ["ops", 1], ["ops", 0])
    gives(db, "select [k, v] from unpivot {a: 1, b: 2} as v at k", ["a", 1], ["b", 2])
    gives(db, "select s.n from (select id as n from users) as s", 1, 2, 3)
    gives(db, "select b from [1] as a, lateral (select a + 1) as b", 2)
    gives(db, "select a * b from [1, 2] as a cross join [10, 100] as b", 10, 100, 20, 200)
    gives(db, "with a as (select id from users), b as (select n * 2 from a as n) select * from b", 2, 4, 6)
    gives(db, "with t (a, b) as (select 1, 2) select a + b from t", 3)

    for join in ["join", "inner join"]:
        gives(db, f"select p.pet from users as u {join} pets as p on p.id = u.id", "cat", "dog", "eel")
    for join in ["left join", "left outer join"]:
        gives(db, f"select p.pet from users as u {join} pets as p using (id)", "cat", "dog", None, "eel")

    gives(db, "select id from users union select id from pets order by 1", 1, 2, 3)
    gives(db, "select id from users union all select id from pets", 1, 2, 3, 1, 1, 3)
    gives(db, "select id from users intersect select id from pets order by 1", 1, 3)
    gives(db, "(select id from users) except (select id from pets)", 2)


@check
def groups_order_and_limits(db):
    cities = [{"city": "Lyon", "n": 1}, {"city": "Oslo", "n": 2}]
    for key in ["home.city", "city", "1"]:
        gives(db, f"select home.city, count(*) as n from users group by {key}", *cities)
    gives(db, "select home.city from users group by home.city having count(*) > 1", "Oslo")

    gives(db, "select id from users order by age asc", 1, 2, 3)
    gives(db, "select id from users order by age desc", 3, 2, 1)
    gives(db, "select id from users order by age nulls first", 3, 1, 2)
    gives(db, "select id from users order by age desc nulls last", 2, 1, 3)
    gives(db, "select id from users order by home.city, id desc", 2, 3, 1)
    gives(db, "select v from [null, {}, [], 'a', 1, true] as v order by v", True, 1, "a", [], {}, None)

    for limit, rows in [
        ("limit 2", [0, 1]),
        ("limit 2..4", [2, 3]),
        ("limit 4..", [4, 5]),
        ("limit ..2", [0, 1]),
        ("limit 0..6 step 2", [0, 2, 4]),
        ("limit 2 offset 3", [3, 4]),
        ("offset 3 limit 2", [3, 4]),
        ("offset 5", [5]),
        ("fetch 1..3", [1, 2]),
        ("fetch first 2 rows only", [0, 1]),
        ("fetch first 1 row only", [0]),
    ]:
        gives(db, f"select n from range(0, 6) as n {limit}", *rows)


@check
def inserts(db):
    db.execute("create table t (id int)")
    gives(db, "insert into t ({id: 1}, {id: 2}) returning id", 1, 2)
    gives(db, "insert into t (id, n) values (3, 0), (4, 0) returning *", {"id": 3, "n": 0}, {"id": 4, "n": 0})
    gives(db, "insert into t values ({id: 5}) returning id", 5)
    gives(db, "insert into t select {id: 6} returning id", 6)
    gives(db, "insert into t (id, n) select 7, 8 returning n", 8)

    db.execute("create unique index on t (code)")
    for sql, n in [
        ("insert into t ({id: 1, n: 1})", 1),
        ("insert into t ({id: 1, n: 2}) on conflict replace", 2),
        ("insert or replace into t ({id: 1, n: 3})", 3),
        ("replace into t ({id: 1, n: 4, code: 'a'})", 4),
        ("insert into t ({id: 1}) on conflict ignore", 4),
        ("insert or ignore into t ({id: 1})", 4),
        ("insert into t ({id: 1}) on conflict do nothing", 4),
        ("insert into t ({id: 1}) on conflict (id) do nothing", 4),
        ("insert into t ({id: 1, n: 10}) on conflict do update set n = n + excluded.n", 14),
        ("insert into t ({id: 1}) on conflict (id) do update set n = 0 where n > 99", 14),
        ("insert into t ({id: 9, code: 'a'}) on conflict (code) do update set n = excluded.id", 9),
    ]:
        db.execute(sql)
        assert db["t"][1]["n"] == n, sql
    refuses(db, "insert or fail into t ({id: 1})", quiredb.ConstraintError)
    refuses(db, "insert into t ({id: 8, code: 'a'})", quiredb.ConstraintError)


@check
def updates_and_deletes(db):
    db.execute("create table t (id int) as select {id: 1, a: 1, b: 2, list: [1, 2]}")
    gives(db, "update t set a = b, b = a returning [a, b]", [2, 1])
    gives(db, "update t as r set x.y.z = r.a, list[0] = 7 returning [x, list]", [{"y": {"z": 2}}, [7, 2]])
    gives(db, "update t set a = default unset x, list[0] returning *", {"id": 1, "b": 1, "list": [2]})
    gives(db, "update t r unset list where r.id = 1 if b = 1 returning *", {"id": 1, "b": 1})
    gives(db, "update t as r set r = {id: 5} returning *", {"id": 5})
    gives(db, "update users set id = id + 1 returning id", 2, 3, 4)

    gives(db, "delete from users as u where u.id = 2 if u.age = 36 returning name", "Ada")
    gives(db, "delete from users u where u.age is null returning name", "Cy")
    assert db.execute("delete from users").rowcount == 1


@check
def transaction_statements(db):
    for begin in ["begin", "begin transaction", "begin immediate", "start transaction"]:
        for rollback in ["rollback", "rollback transaction"]:
            db.executescript(f"{begin}; drop table users; {rollback}")
    for begin in ["begin read only", "begin transaction read only"]:
        db.execute(begin)
        refuses(db, "delete from users", quiredb.TransactionError)
        db.execute("commit transaction")

    db.executescript("""
        begin;
        savepoint a;
        delete from users where id = 1;
        savepoint b;
        delete from users where id = 2;
        rollback to b;
        delete from users where id = 3;
        rollback to savepoint b;
        release b;
        release savepoint a;
        commit;
    """)
    assert ids(db["users"]) == [2, 3]


@check
def table_statements(db):
    db.execute("create table if not exists users (id int)")
    assert len(db["users"]) == 3
    db.execute("create table keys (a integer, b long, c bigint, d text, e varchar(4), f string default 'x')")
    assert db["keys"].insert({"a": 1, "b": 2, "c": 3, "d": "d", "e": "e"}) == (1, 2, 3, "d", "e", "x")

    db.execute("create table adults (id int) check (age >= 18) as select * from users where age > 0")
    refuses(db, "insert into adults ({id: 9, age: 5})", quiredb.SchemaError)
    db.execute("alter table adults rename to `grown ups`")
    gives(db, "select id from `grown ups`", 1, 2)

    for clear in ["clear table", "truncate table", "truncate"]:
        db["keys"].insert({"a": 1, "b": 2, "c": 3, "d": "d", "e": "e"})
        db.execute(f"{clear} keys")
        assert len(db["keys"]) == 0
    db.executescript("drop table keys; drop table if exists keys; drop table if exists `grown ups`")

    pets, users = db.execute("show tables")
    has(pets, name="pets", key=[])
    has(users, name="users", kind="documents", key=["id int"], rows=3)
    assert {"size_bytes", "sql"} <= users.keys()

    description = db.execute("describe users").fetchone()
    has(description, name="users", rows=3, check=None, indexes=[], has_more_fields=False)
    fields = {field["name"]: field for field in description["fields"]}
    has(fields["age"], rows=2, types={"int": 2})
    assert "example" in fields["age"]


@check
def record_types(db):
    for number, (declared, written, read) in enumerate(
        [
            ("varchar(2)", "é", "é"),
            ("byte", 255, 255),
            ("short", -32768, -32768),
            ("smallint", 1, 1),
            ("int", 2**31 - 1, 2**31 - 1),
            ("integer", 1, 1),
            ("long", 2**63 - 1, 2**63 - 1),
            ("bigint", 1, 1),
            ("double", 1.5, 1.5),
            ("float", 1.5, 1.5),
            ("bool", True, True),
            ("boolean", False, False),
            ("date", "20260418", "2026-04-18"),
            ("datetime", "20260418153012", "2026-04-18T15:30:12Z"),
            ("timestamp", "2026-04-18 17:30:12.5+02:00", "2026-04-18T15:30:12.500000Z"),
            ("numeric(12,2)", "1500.7", Decimal("1500.70")),
            ("numeric(5)", 7, Decimal("7")),
            ("decimal(12,1)", 0.5, Decimal("0.5")),
            ("currency", 1, Decimal("1.0000")),
        ]
    ):
        db.execute(f"create table t{number} record (field {declared} null)")
        gives(db, f"insert into t{number} ({{field: ?}}) returning field", read, params=[written])


@check
def record_defaults(db):
    db.execute("""
        create table invoices (id int default seq(invoice)) record (
            total numeric(12,2) not null, status varchar(8) default 'open', due date, fee int default -1,
            token varchar(36) default uuid(), nonce varchar(8) default random(4),
            made datetime auto_create, stamped timestamp default now(),
            seen timestamp auto_update, version long auto_update
        )
    """)
    row = db.execute("insert into invoices ({total: '10.50', due: '2026-04-18'}) returning *").fetchone()
    has(row, id=1, status="open", fee=-1, version=1)
    assert [len(row[name]) for name in ["token", "nonce", "made", "stamped", "seen"]] == [36, 8, 20, 27, 27]

    gives(db, "update invoices set status = 'paid' if version = 1 returning version", 2)
    gives(db, "update invoices set status = default returning status", "open")
    gives(db, "select id from invoices where due >= '20260401' and total > '9.99'", 1)
    assert db["invoices"].count({"total": {"$gt": "9.99"}}) == 1
    gives(db, "insert into invoices ({total: 1, status: null}) returning [id, status]", [2, None])
    refuses(db, "insert into invoices ({total: '0.005'})", quiredb.SchemaError)
    refuses(db, "insert into invoices ({status: 'open'})", quiredb.SchemaError)

    description = db.execute("describe invoices").fetchone()
    has(description, kind="records")
    has(description["fields"][0], name="total", type="numeric(12,2)", offset=0, size=8, not_null=True, dropped=False)
    assert {"value_size", "null_bitmap_size", "header_size"} <= description.keys()
    assert "modifier" in description["fields"][1]


@check
def changing_records(db):
    db.execute("create table t (id int) record (kept int) as select {id: 1, kept: 2}")
    for word in ["field", "column", ""]:
        db.execute(f"alter table t add {word} a int default 7")
        db.execute(f"alter table t rename {word} a to b")
        gives(db, "select * from t", {"id": 1, "kept": 2, "b": 7})
        db.execute(f"alter table t drop {word} b")

    db.execute("alter table t alter field kept type long")
    db.execute("alter table t alter column kept type numeric(9,1)")
    db.executescript("vacuum t; vacuum")
    gives(db, "select * from t", {"id": 1, "kept": Decimal("2.0")})


@check
def index_statements(db):
    db.executescript("""
        create index on users (tags);
        create index if not exists on users (tags);
        create index on users (home.city asc, age desc);
        create unique index if not exists by_name on users (lower(name)) where age > 18;
        create index passing on users (age);
        drop index passing;
        drop index if exists passing;
    """)
    indexes = {index["name"]: index for index in db.execute("show indexes")}
    assert indexes.keys() == {"users_tags", "users_home_city_age", "by_name"}
    has(indexes["users_tags"], table="users", on=["tags"], unique=False, where=None)
    has(indexes["by_name"], unique=True, entries=2)
    assert {"size_bytes", "sql"} <= indexes["by_name"].keys()

    gives(db, "select id from users where 'ops' in tags", 1, 2)
    gives(db, "select id from users where home.city = 'Oslo' and age > 30", 1)
    gives(db, "select id from users where lower(name) = 'ben' and age > 18", 2)


@check
def explaining(db):
    db.executescript("""
        create table t (id int) as select {id: n, a: n, b: n, c: n} from range(0, 2000) as n;
        create index on t (a);
        create index on t (b);
    """)

    def reading_step(sql):
        return next(step for step in db.execute(sql) if "access" in step)

    for condition, access in [
        ("id = 5", "key lookup"),
        ("id between 5 and 7", "key range scan"),
        ("a = 5", "index scan"),
        ("a between 5 and 7", "index range scan"),
        ("a = 5 or b = 7", "index union"),
        ("c = 5", "full scan"),
    ]:
        has(reading_step(f"explain select * from t where {condition}"), table="t", access=access)
    has(reading_step("explain query plan select * from t where a = 5"), index="t_a")
    assert {"step", "text", "suggest"} <= reading_step("explain select * from t where c = 5").keys()

    analyzed = reading_step("explain analyze delete from t where id = 5")
    has(analyzed, rows_read=1, rows_returned=1)
    assert "time_ms" in analyzed
    assert 5 in db["t"]
    assert {"address", "op"} <= db.execute("explain bytecode select * from t").fetchone().keys()


@check
def casts_and_nulls(db):
    evaluates(db, "[int('7'), int(-1.9), int(true), float('1.5'), float(2)]", [7, -1, 1, 1.5, 2.0])
    evaluates(db, "[number('7'), number('5.0')]", [7, 5.0])
    evaluates(db, "[decimal('1.50'), decimal('1.25', 1)]", [Decimal("1.50"), Decimal("1.3")])
    evaluates(db, "[string(1.5), bool(0), bool('TRUE')]", ["1.5", False, True])
    evaluates(db, "[to_json({a: [null]}), parse_json('[1.0]')]", ['{"a":[null]}', [1.0]])
    type_names = ["null", "bool", "int", "float", "decimal", "string", "array", "object"]
    gives(db, "select typeof(v) from [null, true, 1, 1.0, decimal(1), 'a', [], {}] as v", *type_names)

    for names, written, cast in [
        ("int integer bigint smallint long short", "'7'", 7),
        ("float double real", "7", 7.0),
        ("number", "'7'", 7),
        ("decimal numeric numeric(5,2)", "'1.50'", Decimal("1.50")),
        ("string text varchar", "7", "7"),
        ("bool boolean", "1", True),
        ("date", "'2026-04-18 15:30:12'", "2026-04-18"),
        ("datetime", "'2026-04-18'", "2026-04-18T00:00:00Z"),
        ("timestamp", "'2026-04-18'", "2026-04-18T00:00:00.000000Z"),
    ]:
        for name in names.split():
            evaluates(db, f"[cast({written} as {name}), {written}::{name}]", [cast, cast])

    evaluates(db, "[coalesce(null, 1, 1 / 0), ifnull(null, 2), nvl(3, 4)]", [1, 2, 3])
    evaluates(db, "[nullif(1, 1), nullif(1, 2), iif(0, 'a', 'b'), upper(null)]", [None, 1, "b", None])


@check
def number_functions(db):
    evaluates(db, "[abs(-2), sign(-7), mod(-7, 3)]", [2, -1, -1])
    evaluates(db, "[ceil(1.2), ceiling(1.2), floor(-1.2), trunc(-1.8)]", [2.0, 2.0, -2.0, -1.0])
    evaluates(db, "[round(2.5), round(1.25, 1), round(150, -2)]", [3.0, 1.3, 200])
    evaluates(db, "[sqrt(9), pow(2, 10), power(2, -1)]", [3.0, 1024, 0.5])
    evaluates(db, "[exp(0), ln(1), log10(100)]", [1.0, 0.0, 2.0])
    evaluates(db, "[greatest(1, 3, 2), least('b', 'a')]", [3, "a"])


@check
def string_functions(db):
    evaluates(db, "[length('éa'), len([1]), char_length('abc'), length({})]", [2, 1, 3, 0])
    evaluates(db, "[upper('é'), lower('É')]", ["É", "é"])
    evaluates(db, "[trim(' a '), ltrim(' a '), rtrim(' a ')]", ["a", "a ", " a"])
    evaluates(db, "[trim('xax', 'x'), ltrim('xax', 'x'), rtrim('xax', 'x')]", ["a", "ax", "xa"])
    evaluates(db, "[substr('hello', 2, 3), substring('hello', -2)]", ["ell", "lo"])
    evaluates(db, "[left('abc', 1), left('abc', -1), right('abc', 1), right('abc', -1)]", ["a", "ab", "c", "bc"])
    evaluates(db, "[replace('aba', 'a', 'x'), repeat('ab', 2)]", ["xbx", "abab"])
    evaluates(db, "[concat('a', null, 1), concat_ws('-', 'a', null, 1)]", ["a1", "a-1"])
    evaluates(db, "[reverse('abc'), reverse([1, 2])]", ["cba", [2, 1]])
    evaluates(db, "[lpad('7', 3, '0'), lpad('7', 2), rpad('7', 3, '0'), rpad('abc', 2)]", ["007", " 7", "700", "ab"])
    evaluates(db, "[strpos('abc', 'c'), instr('abc', 'z')]", [3, 0])
    evaluates(db, "[starts_with('abc', 'ab'), ends_with('abc', 'ab')]", [True, False])
    evaluates(db, "[contains('abc', 'b'), contains([1], 2)]", [True, False])
    evaluates(db, "[split('a,b', ','), split('ab', '')]", [["a", "b"], ["a", "b"]])
    evaluates(db, "[regexp_like('Ab', '^a'), regexp_like('Ab', '^ a', 'imsx')]", [False, True])
    evaluates(db, r"[regexp_extract('a12', r'\d+'), regexp_extract('a12', r'(\d)(\d)', 2)]", ["12", "2"])
    evaluates(db, r"regexp_replace('ab ab', '(a)(b)', r'$2\1')", "ba ba")
    evaluates(db, "regexp_replace('Aa', 'a', 'x', 'i')", "xx")


@check
def array_and_object_functions(db):
    evaluates(db, "[array_length([5, 6]), array_contains([5, 6], 6), array_position([5, 6], 6)]", [2, True, 2])
    evaluates(db, "[array_append([1], 2), array_prepend(0, [1])]", [[1, 2], [0, 1]])
    evaluates(db, "[array_remove([1, 2, 1], 1), array_concat([1], [2], [3])]", [[2], [1, 2, 3]])
    evaluates(db, "[array_reverse([1, 2]), array_distinct([2, 1, 2]), array_sort([2, 1])]", [[2, 1], [2, 1], [1, 2]])
    evaluates(db, "array_slice([1, 2, 3, 4], 2, -2)", [2, 3])
    evaluates(db, "array_to_string([1, null, 'a'], '-')", "1-a")
    evaluates(db, "range(1, 4)", [1, 2, 3])

    evaluates(db, "[object_keys({b: 1, a: 2}), object_values({b: 1, a: 2})]", [["b", "a"], [1, 2]])
    evaluates(db, "object_has_key({a: null}, 'a')", True)
    evaluates(db, "object_remove({a: 1, b: 2, c: 3}, 'a', 'c')", {"b": 2})
    evaluates(db, "merge_patch({a: 1, b: {c: 2}}, {a: null, b: {d: 3}})", {"b": {"c": 2, "d": 3}})
    evaluates(db, "[project({a: 1, b: 2}, {a: 1}), project({a: 1, b: 2}, {a: 0})]", [{"a": 1}, {"b": 2}])
    evaluates(db, "project({_id: 7, a: 1, b: 2}, {a: 1})", {"_id": 7, "a": 1})
    gives(db, "select id from users where matches(users, {age: {$gt: 40}})", 2)


@check
def time_functions(db):
    time = "'2026-05-17T15:30:12.345678Z'"
    evaluates(db, f"date({time})", "2026-05-17")
    evaluates(db, f"datetime({time})", "2026-05-17T15:30:12Z")
    evaluates(db, f"timestamp({time})", "2026-05-17T15:30:12.345678Z")
    evaluates(db, f"strftime('%Y/%m %H', {time})", "2026/05 15")
    evaluates(db, "[unixepoch('1970-01-02'), from_unixepoch(86401)]", [86400, "1970-01-02T00:00:01Z"])

    for unit, part, start in [
        ("year", 2026, "2026-01-01T00:00:00.000000Z"),
        ("quarter", 2, "2026-04-01T00:00:00.000000Z"),
        ("month", 5, "2026-05-01T00:00:00.000000Z"),
        ("week", 20, "2026-05-11T00:00:00.000000Z"),
        ("day", 17, "2026-05-17T00:00:00.000000Z"),
        ("hour", 15, "2026-05-17T15:00:00.000000Z"),
        ("minute", 30, "2026-05-17T15:30:00.000000Z"),
        ("second", 12, "2026-05-17T15:30:12.000000Z"),
        ("millisecond", 345, "2026-05-17T15:30:12.345000Z"),
        ("microsecond", 345678, "2026-05-17T15:30:12.345678Z"),
    ]:
        evaluates(db, f"[date_part('{unit}', {time}), extract({unit} from {time})]", [part, part])
        evaluates(db, f"date_trunc('{unit}', {time})", start)
        evaluates(db, f"date_diff('{unit}', {time}, date_add({time}, 3, '{unit}s'))", 3)
    for unit, part in [("dow", 0), ("isodow", 7), ("doy", 137), ("epoch", 1779031812)]:
        evaluates(db, f"date_part('{unit}', {time})", part)
    evaluates(db, "date_add('2026-01-31', 1, 'month')", "2026-02-28")

    now, timestamp, date = db.execute("select [now(), current_timestamp, current_date]").fetchone()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z", now)
    assert timestamp == now
    assert date == now[:10]


@check
def generated_values(db):
    uuid, random = db.execute("select [uuid(), random(4)]").fetchone()
    assert re.fullmatch("[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}", uuid)
    assert re.fullmatch("[0-9a-f]{8}", random)
    gives(db, "select seq('ticket')", 1)
    gives(db, "select seq(ticket)", 2)


@check
def aggregates(db):
    for call, value in [
        ("count(*)", 4),
        ("count(n)", 3),
        ("count(distinct n)", 2),
        ("count(*) filter (where n > 1)", 1),
        ("sum(n)", 6),
        ("sum(decimal(n, 1))", Decimal("6.0")),
        ("sum(n) filter (where n > 9)", None),
        ("avg(n)", 2.0),
        ("min(n)", 1),
        ("max(n)", 4),
        ("float(median(n))", 1.0),
        ("round(stddev(n), 3)", 1.732),
        ("array_agg(n)", [1, 4, 1]),
        ("array_agg(distinct n order by n desc)", [4, 1]),
        ("string_agg(n)", "1,4,1"),
        ("string_agg(n, '-' order by n)", "1-1-4"),
        ("group_concat(n)", "1,4,1"),
    ]:
        gives(db, f"select {call} from [1, 4, null, 1] as n", value)


@check
def filter_operators(db):
    db.execute("update users set orders = [{sku: 'ink', qty: 1}, {sku: 'pen', qty: 5}] where id = 1")
    db.execute("update users set orders = [{sku: 'ink', qty: 5}] where id = 2")
    for query, matching in [
        ({"age": 36}, [1]),
        ({"age": None}, [3]),
        ({"age": {"$eq": 41}}, [2]),
        ({"age": {"$ne": 41}}, [1, 3]),
        ({"age": {"$gt": 36}}, [2]),
        ({"age": {"$gte": 36}}, [1, 2]),
        ({"age": {"$lt": 41}}, [1]),
        ({"age": {"$lte": 41}}, [1, 2]),
        ({"age": {"$in": [36, 99]}}, [1]),
        ({"age": {"$nin": [36, 99]}}, [2, 3]),
        ({"age": {"$not": {"$gt": 40}}}, [1, 3]),
        ({"age": {"$exists": True}}, [1, 2]),
        ({"age": {"$exists": False}}, [3]),
        ({"age": {"$mod": [2, 1]}}, [2]),
        ({"$and": [{"tags": "ops"}, {"home.city": "Oslo"}]}, [1]),
        ({"$or": [{"id": 1}, {"name": "Cy"}]}, [1, 3]),
        ({"$nor": [{"id": 1}, {"name": "Cy"}]}, [2]),
        ({"$comment": "ignored", "id": 2}, [2]),
        ({"name": {"$regex": "^[AB]"}}, [1, 2]),
        ({"name": {"$regex": "^c", "$options": "i"}}, [3]),
        ({"home": {"city": "Lyon"}}, [2]),
        ({"tags": ["ops"]}, [2]),
        ({"tags.0": "ops"}, [2]),
        ({"tags": {"$size": 0}}, [3]),
        ({"tags": {"$all": ["ops", "admin"]}}, [1]),
        ({"tags": {"$elemMatch": {"$gt": "a", "$lt": "b"}}}, [1]),
        ({"orders.sku": "ink", "orders.qty": 5}, [1, 2]),
        ({"orders": {"$elemMatch": {"sku": "ink", "qty": 5}}}, [2]),
        ({"orders": {"$all": [{"$elemMatch": {"sku": "pen"}}]}}, [1]),
    ]:
        assert ids(db["users"].find(query)) == matching, query
        gives(db, "select id from users as u where matches(u, ?)", *matching, params=[query])

    # Each value, and the names and MongoDB numbers of its type.
    for value, type_names in [
        (None, ["null", 10]),
        (True, ["bool", 8]),
        (1, ["int", 16, "number"]),
        (2**40, ["long", 18]),
        (1.5, ["double", "float", 1]),
        (Decimal("1.5"), ["decimal", 19]),
        ("a", ["string", 2, ["bool", "string"]]),
        ([], ["array", 4]),
        ({}, ["object", 3]),
    ]:
        for name in type_names:
            gives(db, "select matches({v: ?}, {v: {$type: ?}})", True, params=[value, name])
    evaluates(db, "matches({v: 1}, {v: {$type: ['binData', 'objectId', 'date', 'regex', 'timestamp']}})", False)


@check
def reading_files(db):
    Path("a.csv").write_text("zip,city,fee\n0150,Oslo,4.5\n")
    Path("b.csv").write_text("zip,city,fee\n6900,Lyon,\n")
    oslo = {"zip": "0150", "city": "Oslo", "fee": 4.5}
    gives(db, "select * from 'a.csv'", oslo)
    gives(db, "select fee from read_csv('*.csv')", 4.5, None)
    evaluates(db, "read_csv('a.csv')", [oslo])

    assert db.execute("copy cities (zip string) from '*.csv' {types: {fee: 'decimal'}}").rowcount == 2
    assert db["cities"]["0150"]["fee"] == Decimal("4.5")
    db.execute("copy by_city (city) from ? ?", ["a.csv", {"header": True}])
    assert db["by_city"]["Oslo"] == oslo

    Path("rows.jsonl.gz").write_bytes(gzip.compress(b'{"n": 1}\n{"n": 2}\n'))
    Path("rows.json").write_text('[{"n": 1}, {"n": 2}]')
    Path("nested.json").write_text('{"data": {"items": [{"n": 1}, {"n": 2}]}}')
    Path("titled.txt").write_text('a title\n{"n": 1}\n{"n": 2}\n')
    gives(db, "select n from read_jsonl('rows.jsonl.gz')", 1, 2)
    gives(db, "select n from read_json('rows.json')", 1, 2)
    gives(db, "select n from read_json('nested.json', {path: 'data.items'})", 1, 2)
    gives(db, "select n from read_json('titled.txt', {format: 'jsonl', skip: 1, on_error: 'fail'})", 1, 2)

    # Headers and dates are matched to a record's fields.
    Path("bills.csv").write_text("Bill ID,Due Date\n1,18/04/2026\n")
    db.execute("create table bills (bill_id int) record (due_date date)")
    db.execute("copy bills from 'bills.csv'")
    gives(db, "select * from bills", {"bill_id": 1, "due_date": "2026-04-18"})


@check
def csv_options(db):
    def reads(content, options, row):
        Path("in.csv").write_bytes(content)
        gives(db, "select * from read_csv('in.csv', ?)", row, params=[options])

    reads(b"a\tb\n1\t2\n", {"format": "tsv"}, {"a": 1, "b": 2})
    reads(b"a\nZo\xeb\n", {"encoding": "windows-1252"}, {"a": "Zoë"})
    reads(b"x,y\na,b\n1,2\n", {"skip": 1}, {"a": 1, "b": 2})
    reads(b"a,b\n1,2,3,4\n5,6\n", {"on_error": "skip"}, {"a": 5, "b": 6})
    reads(b"1,2\n", {"header": False}, {"column0": 1, "column1": 2})
    reads(b"1,2\n", {"header": False, "columns": ["a", "b"]}, {"a": 1, "b": 2})
    reads(b"a:b\n~x:y~:2\n", {"delimiter": ":", "quote": "~"}, {"a": "x:y", "b": 2})
    reads(b'a,b\n"x",2\n', {"quote": ""}, {"a": '"x"', "b": 2})
    reads(b"a;b\n1,234;2\n", {"decimal": ","}, {"a": 1.234, "b": 2})
    reads(b"a;b\n1.234;2\n", {"decimal": "."}, {"a": 1.234, "b": 2})
    reads(b"a\n01/02/2026\n", {"types": "date", "date_format": "%d/%m/%Y"}, {"a": "2026-02-01"})
    reads(b"a\n'=1\n", {}, {"a": "=1"})
    reads(b"a\n'=1\n", {"escape_formulas": False}, {"a": "'=1"})

    for type_name, cell, value in [
        ("string", b"1", "1"),
        ("int", b"007", 7),
        ("float", b"1", 1.0),
        ("decimal", b"1.50", Decimal("1.50")),
        ("bool", b"true", True),
        ("date", b'"Apr 18, 2026"', "2026-04-18"),
        ("datetime", b"2026-04-18 15:30:12", "2026-04-18T15:30:12Z"),
        ("timestamp", b"2026-04-18 15:30:12", "2026-04-18T15:30:12.000000Z"),
        ("json", b"[1]", [1]),
    ]:
        reads(b"a,b\n" + cell + b",2\n", {"types": {"a": type_name}}, {"a": value, "b": 2})

    # However a spreadsheet saved it, it needs no option.
    for content in [
        "name,fee\r\nZoë,1.5\r\n".encode("utf-8-sig"),
        "name\tfee\nZoë\t1.5\n".encode("utf-16"),
        "name|fee\rZoë|1.5\r".encode("utf-32"),
        "sep=;\nname;fee\nZoë;1,5\n".encode(),
        "Fees\n\nname, fee\nZoë, 1.5\n\n".encode(),
    ]:
        reads(content, {}, {"name": "Zoë", "fee": 1.5})


@check
def writing_files(db):
    for name in ["out.jsonl", "out.json", "out.jsonl.gz", "out.json.zst"]:
        assert db.execute(f"copy users to '{name}'").rowcount == 3
        gives(db, f"select * from '{name}'", ADA, BEN, CY)

    def writes(row, options, text):
        db.execute("copy (select ?) to 'out.csv' ?", [row, options])
        assert Path("out.csv").read_text() == text, options

    writes({"a": None, "b": [1, 2]}, {}, 'a,b\n,"[1,2]"\n')
    writes(7, {}, "value\n7\n")
    writes({"a": 1, "b": 2}, {"format": "tsv"}, "a\tb\n1\t2\n")
    writes({"a": 1, "b": 2}, {"header": False, "columns": ["b"]}, "2\n")
    writes({"a": "x;y", "b": 1.5}, {"delimiter": ";", "quote": "~"}, "a;b\n~x;y~;1.5\n")
    writes({"a": 1.5}, {"decimal": ",", "delimiter": ","}, 'a\n"1,5"\n')
    writes({"a": "=1+1"}, {}, "a\n'=1+1\n")
    writes({"a": "=1+1"}, {"escape_formulas": False}, "a\n=1+1\n")

    db.execute("copy (select id, name from users) to 'out.txt' {format: 'markdown'}")
    assert "|1|Ada|" in Path("out.txt").read_text().replace(" ", "")


def main():
    start = os.getcwd()
    for function in CHECKS:
        with tempfile.TemporaryDirectory() as folder, quiredb.connect(":memory:") as db:
            os.chdir(folder)
            fill(db)
            function(db)
            os.chdir(start)
    print(f"{len(CHECKS)} checks passed")


if __name__ == "__main__":
    main()
