"""What was written or stored with an earlier release still works from Python."""

import io
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from peer import TIME_LIMIT_SECONDS

import quiredb

TESTS = Path(__file__).parents[2] / "tests"


def test_the_program_written_against_590d4ae_works():
    subprocess.run([sys.executable, TESTS / "released/590d4ae/program.py"], check=True, timeout=TIME_LIMIT_SECONDS)


@pytest.mark.parametrize("name", ["1.quire", "1.dump", "1.log"])
def test_what_was_stored_in_format_1_opens_whole(name, path):
    stored = TESTS / "formats" / name
    if stored.suffix == ".quire":
        shutil.copy(stored, path)
    else:
        with quiredb.connect(path) as db, stored.open("rb") as file:
            db.replay(file)

    with quiredb.connect(path, create=False) as db:
        assert db.verify() == []
        row_counts = {table: len(db[table]) for table in db.tables()}
        assert row_counts == {"anything": 13, "codes": 1, "invoices": 2, "people": 2, "readings": 1}
        assert [person["name"] for person in db["people"].find({"tags": "admin"})] == ["Ada"]
        assert db["invoices"][1]["total"] == Decimal("1500.75")
        assert db["invoices"].insert({"customer": "New"}) == 3

        content = io.BytesIO()
        db.get_file("hello.txt", content)
        assert content.getvalue() == b"hello\n"
