"""Parquet, Arrow and Excel files that other programs wrote, and that other programs read."""

import datetime
import logging
import random
import zipfile
from decimal import Decimal

import openpyxl
import pyarrow
import pyarrow.feather
import pyarrow.parquet
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import quiredb

NOON = datetime.datetime(2026, 4, 18, 12, 0, 0)
WRITERS = {
    "parquet": pyarrow.parquet.write_table,
    "feather": pyarrow.feather.write_feather,
    "arrow": lambda table, path: pyarrow.feather.write_feather(table, path, compression="zstd"),
}


def read(db, path, options="{}"):
    return db.execute(
        f"select * from read_{'excel' if path.suffix == '.xlsx' else 'parquet'}(?, {options})", [str(path)]
    ).fetchall()


def workbook(path, rows, epoch=None):
    book = openpyxl.Workbook()
    if epoch:
        book.epoch = epoch
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("extension", WRITERS)
def test_every_type_is_read(db, tmp_path, extension, caplog):
    columns = {
        "struct": (pyarrow.array([{"a": [1, None]}]), {"a": [1, None]}),
        "map": (pyarrow.array([[("k", 1)]], pyarrow.map_(pyarrow.string(), pyarrow.int8())), {"k": 1}),
        "pairs": (pyarrow.array([[(7, 1)]], pyarrow.map_(pyarrow.int8(), pyarrow.int8())), [{"key": 7, "value": 1}]),
        "decimal": (pyarrow.array([Decimal("0.10")]), Decimal("0.10")),
        "huge": (pyarrow.array([2**64 - 1], pyarrow.uint64()), 2**64 - 1),
        "binary": (pyarrow.array([b"\x00\xff"]), b"\x00\xff"),
        "day": (pyarrow.array([NOON.date()]), "2026-04-18"),
        "zoned": (pyarrow.array([NOON], pyarrow.timestamp("ms", "Europe/Oslo")), "2026-04-18T12:00:00.000000Z"),
        "nanos": (pyarrow.array([NOON], pyarrow.timestamp("ns")), "2026-04-18T12:00:00.000000000"),
        "word": (pyarrow.array(["x"]).dictionary_encode(), "x"),
        "nan": (pyarrow.array([float("nan")]), None),
    }
    path = tmp_path / f"all.{extension}"
    WRITERS[extension](pyarrow.table({name: array for name, (array, _) in columns.items()}), path)

    expected = {name: value for name, (_, value) in columns.items()}
    with caplog.at_level(logging.WARNING):
        assert db.execute(f"select * from '{path}'").fetchall() == [expected]
    assert "NaN" in caplog.text
    db.execute(f"copy t from '{path}'")
    assert db.execute("select * from t").fetchall() == [expected]


@pytest.mark.parametrize(
    "query",
    [
        "select count(*) from {}",
        "select kind, count(*), sum(n), min(inner_.x) from {} group by 1 order by 1",
        "select n from {} where n between 4990 and 5010",
        "select count(*) from {} where n > 9000.5 or kind is null",
        "select count(*) from {} where kind = 'k3' and inner_.x < 5",
        "select * from {} where n = 7777",
        "select tag, count(*) from {} as r, r.tags as tag group by 1 order by 1",
        "select inner_ from {} order by n desc limit 3",
        "select count(absent), count(inner_.absent) from {}",
    ],
)
def test_a_scan_of_columns_agrees_with_the_imported_rows(db, tmp_path, query):
    rows = [
        {
            "n": n,
            "kind": f"k{n % 5}" if n % 7 else None,
            "inner_": {"x": n % 11} if n % 3 else None,
            "tags": [n % 2] * (n % 3),
        }
        for n in range(10_000)
    ]
    path = tmp_path / "rows.parquet"
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), path, row_group_size=1000)
    db.execute("create table t (n int)")
    db["t"].insert_many(rows)
    assert db.execute(query.format(f"'{path}'")).fetchall() == db.execute(query.format("t")).fetchall()


def test_a_scan_reads_only_the_columns_and_groups_that_it_needs(db, tmp_path):
    path = tmp_path / "rows.parquet"
    pyarrow.parquet.write_table(pyarrow.table({"n": range(9000), "word": ["w"] * 9000}), path, row_group_size=3000)
    groups = pyarrow.parquet.read_metadata(path).row_group
    with path.open("r+b") as file:
        for chunk in [groups(0).column(1), groups(1).column(0)]:
            file.seek(chunk.dictionary_page_offset)
            file.write(b"\xff" * chunk.total_compressed_size)

    assert db.execute(f"select count(*) from '{path}' where n >= 8000").fetchall() == [1000]
    with pytest.raises(quiredb.InputError):
        db.execute(f"select max(word) from '{path}'")


def test_a_misspelt_column_is_doubted(db, tmp_path, caplog):
    pyarrow.parquet.write_table(pyarrow.table({"n": [1], "word": ["w"]}), tmp_path / "a.parquet")
    with caplog.at_level(logging.WARNING):
        db.execute(f"select n, wrod from '{tmp_path}/a.parquet'").fetchall()
    assert "did you mean `word`" in caplog.text


def test_folders_become_columns(db, tmp_path):
    for year, row in [(2024, {"n": 1}), (2025, {"n": 2, "year": "its own"})]:
        (tmp_path / f"year={year}").mkdir()
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist([row]), tmp_path / f"year={year}" / "part.parquet")
    assert db.execute(f"select year from '{tmp_path}/*/*.parquet'").fetchall() == [2024, "its own"]


def test_written_parquet_has_one_schema_for_all_rows(db, tmp_path, caplog):
    db["users"].insert_many(
        [{"id": 1, "mixed": 1, "pay": Decimal("0.5")}, {"id": 2, "mixed": "a", "home": {"at": [1.5]}}]
    )
    with caplog.at_level(logging.WARNING):
        db.execute("copy users to ?", [str(tmp_path / "out.parquet")])
    assert "mixed" in caplog.text
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pylist() == [
        {"id": 1, "mixed": "1", "pay": Decimal("0.5"), "home": None},
        {"id": 2, "mixed": '"a"', "pay": None, "home": {"at": [1.5]}},
    ]


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
def test_an_untidy_workbook_reads_like_a_clean_one(db, tmp_path, epoch):
    rows = [
        ["Sales of the year"],
        [],
        [None, "id", "when", "paid"],
        [None, 1.0, NOON.date(), 2.5],
        [],
        [None, 2, NOON, "late"],
        [None, 3, NOON.time(), "#DIV/0!"],
    ]
    assert read(db, workbook(tmp_path / "a.xlsx", rows, epoch)) == [
        {"id": 1, "when": "2026-04-18", "paid": 2.5},
        {"id": 2, "when": "2026-04-18T12:00:00", "paid": "late"},
        {"id": 3, "when": "12:00:00", "paid": None},
    ]


def test_numbers_held_as_text_are_named(db, tmp_path, caplog):
    path = workbook(tmp_path / "a.xlsx", [["n"], [1], ["2"]])
    with caplog.at_level(logging.WARNING):
        assert read(db, path) == [{"n": 1}, {"n": "2"}]
    assert "held as text" in caplog.text
    assert read(db, path, "{types: {n: 'int'}}") == [{"n": 1}, {"n": 2}]
    with pytest.raises(quiredb.InputError, match="Sheet"):
        read(db, path, "{sheet: 'absent'}")


def test_other_sheets_are_named(db, tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["A cover"])
    book.create_sheet("Data").append(["n"])
    book["Data"].append([1])
    book.save(tmp_path / "a.xlsx")
    with caplog.at_level(logging.WARNING):
        assert read(db, tmp_path / "a.xlsx") == []
    assert "chooses another: Data" in caplog.text
    assert read(db, tmp_path / "a.xlsx", "{sheet: 2}") == [{"n": 1}]


def test_written_text_is_never_a_formula(db, tmp_path):
    path = tmp_path / "out.xlsx"
    db.execute("copy (select '=1+1' as a, 12345678901234567 as b, 1.5 as c) to ? {sheet: 'Sums'}", [str(path)])
    cells = openpyxl.load_workbook(path)["Sums"][2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("12345678901234567", "s"), (1.5, "n")]


def test_more_rows_than_a_sheet_holds_is_an_error(db, tmp_path):
    with pytest.raises(quiredb.LimitError, match="at most 1048576 rows"):
        db.execute("copy (select n from range(0, 1048576) as n) to ?", [str(tmp_path / "out.xlsx")])
    assert not (tmp_path / "out.xlsx").exists()


def test_a_workbook_that_expands_too_far_is_refused(db, tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["n"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * (100 << 20))
    with pytest.raises(quiredb.LimitError):
        read(db, path)


@pytest.mark.parametrize("extension", ["parquet", "arrow", "xlsx"])
def test_a_damaged_file_is_read_or_refused(db, tmp_path, extension, capfd):
    path = tmp_path / f"a.{extension}"
    db.execute(
        "copy (select n, [n, null] as list, {word: 'w' || n % 3} as inner_ from range(0, 50) as n) to ?", [str(path)]
    )
    whole = path.read_bytes()

    chance = random.Random(1)
    refusals = 0
    for _ in range(400):
        damaged = bytearray(whole)
        for _ in range(chance.choice([1, 1, 4])):
            damaged[chance.randrange(len(damaged))] = chance.choice([0, 0x7F, 0xFF, chance.randrange(256)])
        path.write_bytes(damaged[: chance.randrange(1, len(damaged))] if chance.random() < 0.1 else damaged)
        try:
            db.execute(f"select * from '{path}'").fetchall()
        except (quiredb.InputError, quiredb.LimitError):
            refusals += 1
    assert refusals > 40
    assert "panic" not in capfd.readouterr().err
