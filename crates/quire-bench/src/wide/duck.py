"""Runs SQL in DuckDB. Reads a JSON string from each line, and answers with a line of its seconds and rows."""

import json
import sys
import time

import duckdb  # type: ignore[import-not-found, unused-ignore]


def main() -> None:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    # The bar would be drawn among the answers.
    connection.execute("set enable_progress_bar = false")

    for line in sys.stdin:
        sql = json.loads(line)
        start = time.perf_counter()
        rows = connection.execute(sql).fetchall()
        seconds = time.perf_counter() - start
        print(json.dumps({"seconds": seconds, "rows": rows}), flush=True)


main()
