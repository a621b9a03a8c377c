"""Data frames, Arrow streams and notebooks."""

import sys
from decimal import Decimal

import pandas
import polars
import pyarrow
import pytest

import quiredb

LARGE = 2**60 + 1
ROWS = [
    {"id": 1, "n": LARGE, "pay": Decimal("0.10"), "home": {"tags": ["a"]}},
    {"id": 2, "n": None, "pay": None, "home": {"tags": []}},
]


@pytest.fixture(params=["with pyarrow", "without pyarrow"])
def perhaps_pyarrow(request, monkeypatch):
    if request.param == "without pyarrow":
        monkeypatch.setattr("quiredb._frames._pyarrow_if_installed", lambda: None)


def test_a_cursor_is_an_arrow_stream(db):
    db["users"].insert_many(ROWS)
    assert pyarrow.table(db.execute("select * from users")).to_pylist() == ROWS
    assert polars.DataFrame(db.execute("select * from users")).to_dicts() == ROWS
    assert db["users"].find().to_polars().to_dicts() == ROWS
    assert db.execute("select id from users").to_arrow().to_pydict() == {"id": [1, 2]}
    assert db.execute("select id, n from users where id > 5").to_arrow().column_names == ["id", "n"]


def test_the_stream_has_the_rows_that_are_left_and_can_be_taken_again(db):
    cursor = db.execute("select n, if(n < 99999, null, 'late') as word from range(0, 100000) as n")
    cursor.fetchmany(3)
    table = cursor.to_arrow()
    assert (table.num_rows, table["n"][0].as_py(), table["word"][-1].as_py()) == (99997, 3, "late")
    assert cursor.to_arrow() == table


def test_a_late_error_is_raised_as_itself(db):
    with pytest.raises(quiredb.RuntimeError, match="zero"):
        db.execute("select 1 / (n - 5000) as x from range(0, 9000) as n").to_arrow()


def test_pandas_gets_exact_ints(db, perhaps_pyarrow):
    db["users"].insert_many(ROWS)
    frame = db.execute("select * from users").to_pandas()
    assert list(frame.columns) == ["id", "n", "pay", "home"]
    assert frame["n"][0] == LARGE and frame["n"].isna()[1]
    assert frame["home"][0] == {"tags": ["a"]}


def test_a_missing_package_is_named(db, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(ImportError, match="pip install polars"):
        db.execute("select 1").to_polars()


@pytest.mark.parametrize(
    "make", [pyarrow.Table.from_pylist, polars.DataFrame, lambda rows: pyarrow.Table.from_pylist(rows).to_reader(1)]
)
def test_any_arrow_stream_is_inserted(db, make):
    assert db["users"].insert_many(make(ROWS)) == 2
    assert list(db["users"]) == ROWS


def test_a_pandas_frame_is_inserted(db, perhaps_pyarrow):
    frame = pandas.DataFrame({"id": [1, 2, 3], "x": [0.5, 1.5, None]})
    expected = [{"id": 1, "x": 0.5}, {"id": 3, "x": None}]
    for variant in [frame.iloc[[0, 2]], frame.iloc[[0, 2]].set_index("id")]:
        db["users"].insert_many(variant)
        assert list(db["users"]) == expected

    db["users"].insert_many(pandas.DataFrame({"id": [1, 3], "x": [1, "one"]}))
    assert db.execute("select x from users").fetchall() == [1, "one"]


def test_a_stream_that_fails_inserts_nothing(db):
    first = pyarrow.record_batch({"id": [1]})

    def batches():
        yield first
        raise ValueError("no more")

    with pytest.raises(quiredb.InputError, match="no more"):
        db["users"].insert_many(pyarrow.RecordBatchReader.from_batches(first.schema, batches()))
    assert len(db["users"]) == 0


def test_a_notebook_shows_escaped_rows_without_using_them_up(db):
    db["users"].insert_many({"id": n, "<b>": "<script>"} for n in range(100))
    cursor = db.execute("select * from users")
    html = cursor._repr_html_()
    assert "<th>&lt;b&gt;</th>" in html and "<td>&lt;script&gt;</td>" in html and "There are more" in html
    assert html == cursor._repr_html_() == db["users"]._repr_html_()
    assert len(cursor.fetchall()) == 100
