"""Times lookups of whole rows as dicts. Prints the seconds, and the sum of the rows' amounts."""

import json
import random
import sqlite3
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import quiredb


def text_copy(path: Path) -> sqlite3.Connection:
    """Rows as JSON text suit `json.loads` best, and Python's SQLite may be too old for JSONB."""
    copy = path.with_suffix(".text")
    is_new = not copy.exists()
    db = sqlite3.connect(copy)
    db.executescript("pragma journal_mode = wal; pragma mmap_size = 64000000000")
    if is_new:
        with db, path.with_name("ordered.jsonl").open() as lines:
            db.execute("create table orders (id integer primary key, doc text)")
            db.executemany("insert into orders values (?, ?)", enumerate(map(str.strip, lines), 1))
        db.execute("pragma wal_checkpoint(truncate)")
    return db


def lookup_for(engine: str, path: Path) -> Callable[[int], Any]:
    if engine == "quire":
        orders = quiredb.connect(path)["orders"]
        return lambda key: orders[key]
    cursor = text_copy(path).cursor()
    return lambda key: json.loads(cursor.execute("select doc from orders where id = ?", (key,)).fetchone()[0])


def main() -> None:
    engine, path, rows, lookups = sys.argv[1:]
    lookup = lookup_for(engine, Path(path))
    keys = random.Random(3).choices(range(1, int(rows) + 1), k=int(lookups))

    # The first pass maps the file's pages into this process.
    sum(lookup(key)["amount"] for key in keys)

    start = time.perf_counter()
    total = sum(lookup(key)["amount"] for key in keys)
    print(time.perf_counter() - start, total)


main()
