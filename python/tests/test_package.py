import datetime
import doctest
import io
import pickle
import re
import subprocess
import sys
import uuid
from decimal import Decimal
from pathlib import Path

import numpy
import pandas
import pytest
from peer import TIME_LIMIT_SECONDS

import quiredb

REPOSITORY = Path(__file__).parents[2]


def test_values_come_back_as_they_went_in(db):
    row = {"id": 1, "z": 1.0, "a": [None, True, {"é": "😀"}], "big": 2**70, "low": -(2**63), "d": Decimal("1500.750")}
    db["users"].insert(row)
    assert repr(db["users"][1]) == repr(db.execute("select * from users").fetchone()) == repr(row)


def test_times_go_in_as_iso_strings(db):
    times = (datetime.date(2026, 4, 18), datetime.datetime(2026, 4, 18, 1, 2, tzinfo=datetime.timezone.utc))
    assert db.execute("select [?, ?]", times).fetchone() == ["2026-04-18", "2026-04-18T01:02:00+00:00"]


def test_a_uuid_goes_in_as_its_string(db):
    key = uuid.uuid4()
    assert db.execute("select ?", [key]).fetchone() == str(key)


def test_numpy_scalars_go_in_as_plain_values(db):
    values = [numpy.bool_(True), numpy.int8(-3), numpy.uint64(2**63), numpy.float16(0.5), numpy.float32(1.25)]
    assert repr(db.execute("select ?", [values]).fetchone()) == repr([True, -3, 2**63, 0.5, 1.25])
    for refused in [numpy.float32("nan"), numpy.complex64(1j), numpy.array([1.5, 2.5])]:
        with pytest.raises(quiredb.UnsupportedValueError):
            db.execute("select ?", [refused])


def test_numpy_is_never_imported():
    program = """
import contextlib, sys, quiredb
with contextlib.suppress(quiredb.UnsupportedValueError):
    quiredb.connect(":memory:").execute("select ?", [object()])
assert "numpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def cycle():
    value = []
    value.append(value)
    return value


UNSUPPORTED = [{1}, float("nan"), Decimal("Infinity"), cycle(), {1: 2}, "\ud800", object(), pandas.NaT, 10**40]


@pytest.mark.parametrize("value", UNSUPPORTED, ids=range(len(UNSUPPORTED)))
def test_an_unsupported_value_raises_and_changes_nothing(db, value):
    rows = [{"id": n} for n in range(2000)] + [{"id": -1, "v": value}]
    with pytest.raises(quiredb.Error):
        db["users"].insert_many(rows)
    with pytest.raises(quiredb.Error):
        db.executemany("insert into users (?)", ([row] for row in rows))
    assert len(db["users"]) == 0
    assert db.in_transaction is False


def test_each_kind_of_error_has_its_class(db):
    db["users"].insert({"id": 1})
    for sql, kind in [
        ("selec 1", quiredb.SyntaxError),
        ("select nope", quiredb.StaticError),
        ("insert into users ({})", quiredb.SchemaError),
        ("insert into users ({id: 1}) on conflict fail", quiredb.ConstraintError),
        ("select 1 / 0", quiredb.RuntimeError),
        ("commit", quiredb.TransactionError),
        ("select * from 'absent.csv'", quiredb.InputError),
        ("select repeat('x', 999999999)", quiredb.LimitError),
        ("copy users to 'absent/a.csv'", quiredb.StorageError),
    ]:
        with pytest.raises(kind):
            db.execute(sql)
    sql = "update users set é = 1 if id = 2"
    with pytest.raises(quiredb.ConflictError) as raised:
        db.execute(sql)
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.kind == "conflict"
    assert error.row == {"id": 1}
    assert sql[slice(*error.span)] == "id = 2"


def test_a_table_is_keyed_like_a_dict(db):
    db.execute("create table t (a string, b int)")
    table = db["t"]
    assert table.insert_many({"a": a, "b": b} for a in "xy" for b in range(3)) == 6
    assert table.insert({"a": "z", "b": 0}) == ("z", 0)
    assert table["x", 1] == {"a": "x", "b": 1}
    assert table.get(("x", 9)) is None
    assert ("y", 2) in table
    assert [row["b"] for row in table.range(("x", 1), ("y", 1))] == [1, 2, 0]
    assert list(table.find({"b": 0}, sort=[("a", -1)], skip=1, limit=1, projection={"a": 1})) == [{"a": "y"}]
    assert table.delete(("x", 1)) is True
    assert table.count({"a": "x"}) == 2
    assert "letter case" in table.diagnose({"a": "X"})[0]["cause"]
    with pytest.raises(KeyError):
        table["x", 1]
    with pytest.raises(quiredb.StaticError):
        table["x"]


def test_a_cursor_is_lazy_and_feeds_pandas(db):
    assert db.execute("select n from range(0, 99999999999) as n").fetchmany(2) == [0, 1]
    assert pandas.DataFrame(db.execute("select n, -n as m from range(0, 700) as n"))["m"].sum() == -244650
    assert db.execute("insert into users ({id: $id})", {"id": 1}).rowcount == 1
    unread = db.execute("select n from range(0, 5000) as n")
    db.close()
    assert len(unread.fetchall()) == 5000


def test_transactions_commit_roll_back_and_nest(db):
    with db.transaction():
        db["users"].insert({"id": 1})
        with pytest.raises(ZeroDivisionError), db.transaction():
            db["users"].insert({"id": 2})
            raise ZeroDivisionError
    assert list(db["users"]) == [{"id": 1}]


def test_care_of_a_database(db, tmp_path):
    db.put_file("a", io.BytesIO(b"abc"))
    dump, content = io.BytesIO(), io.BytesIO()
    db.dump(dump)
    with quiredb.connect(tmp_path / "copy") as copy:
        copy.replay(io.BytesIO(dump.getvalue()))
        copy.get_file("a", content)
        assert copy.verify() == []
        assert copy.tables() == ["users"]
        assert content.getvalue() == b"abc"
    assert quiredb.compact(tmp_path / "copy")[1] > 0
    with pytest.raises(quiredb.TransactionError, match="closed"):
        copy.tables()
    with pytest.raises(TypeError):
        db.dump(io.StringIO())


def test_the_examples_run(tmp_path, monkeypatch):
    example = [sys.executable, REPOSITORY / "examples/log_explorer.py", REPOSITORY / "examples/requests.jsonl"]
    printed = subprocess.check_output(example, text=True, timeout=TIME_LIMIT_SECONDS)
    assert "slow: /search, 210 ms over 3 requests" in printed
    assert doctest.testmod(quiredb).failed == 0
    monkeypatch.chdir(tmp_path)
    for page in ["README.md", "docs/python.md", "docs/mongodb.md"]:
        blocks = re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL)
        assert blocks
        exec("\n".join(blocks), {})


def test_slips_are_refused_by_name(db):
    ended = db.transaction()
    ended.commit()
    with pytest.raises(quiredb.TransactionError, match="already ended"), ended:
        db["users"].insert({"id": 1})
    with pytest.raises(quiredb.StaticError, match="takes 1 parameter"):
        db.execute("delete from users where id in (?)", [1, 2])
    with pytest.raises(TypeError, match="frame"):
        db.executemany("insert into users ({id: ?})", pandas.DataFrame([{"id": 1}]))
    with pytest.raises(TypeError, match="binary file"):
        db.dump("dump.txt")
    assert len(db["users"]) == 0
    assert db.put_file("a", bytearray(b"abc")) == 3
    assert not {"RuntimeError", "SyntaxError"} & set(quiredb.__all__)


def test_find_takes_lists_of_names_and_pairs(db):
    db["users"].insert_many({"id": n, "odd": n % 2} for n in range(9))
    with db["users"].find(sort=["odd", ("id", -1)], projection=["id"]) as cursor:
        assert cursor.fetchmany(2) == [{"id": 8}, {"id": 6}]
    assert cursor.fetchall() == []
