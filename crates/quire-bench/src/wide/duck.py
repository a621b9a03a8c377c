"""Runs SQL in DuckDB. Reads a JSON string from each line, and answers with a line of its seconds and rows."""

import datetime
import decimal
import json
import sys
import time

import duckdb  # type: ignore[import-not-found, unused-ignore]


def to_json(value: object) -> object:
    if isinstance(value, decimal.Decimal):
        return {"decimal": f"{value:f}"}
    if isinstance(value, datetime.date):
        return value.isoformat()
    raise TypeError(f"cannot compare a {type(value).__name__}")


def main() -> None:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    # The bar would be drawn among the answers.
    connection.execute("set enable_progress_bar = false")

    for line in sys.stdin:
        sql = json.loads(line)
        start = time.perf_counter()
        rows = connection.execute(sql).fetchall()
        seconds = time.perf_counter() - start
        print(json.dumps({"seconds": seconds, "rows": rows}, default=to_json), flush=True)


main()
