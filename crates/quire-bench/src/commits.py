"""Times one-row commits from several threads. Prints the seconds, and how many rows the table then has."""

import json
import sqlite3
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import quiredb

Row = dict[str, Any]


def inserter(engine: str, path: str) -> Callable[[Row], object]:
    if engine == "quire":
        return quiredb.connect(path, lock_timeout=600)["orders"].insert
    db = sqlite3.connect(path, timeout=600, isolation_level=None, check_same_thread=False)
    db.execute("pragma synchronous = full")
    return lambda row: db.execute("insert into orders values (?, ?)", (row["id"], json.dumps(row)))


def count_rows(engine: str, path: str) -> int:
    db = quiredb.connect(path) if engine == "quire" else sqlite3.connect(path)
    count = db.execute("select count(*) from orders").fetchone()
    return int(count if engine == "quire" else count[0])


def insert_all(insert: Callable[[Row], object], rows: list[Row]) -> None:
    for row in rows:
        insert(row)


def main() -> None:
    engine, path, lines_path, thread_count, row_count = sys.argv[1:]
    with open(lines_path) as lines:
        rows = [json.loads(next(lines)) for _ in range(int(row_count))]
    step = int(thread_count)
    threads = [threading.Thread(target=insert_all, args=(inserter(engine, path), rows[n::step])) for n in range(step)]

    start = time.perf_counter()
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    print(time.perf_counter() - start, count_rows(engine, path))


main()
