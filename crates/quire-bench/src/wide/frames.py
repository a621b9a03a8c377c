"""Times a table's way into pandas. Prints the seconds, the sum of a column, and the length of another's text."""

import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

QUERY = "select * from flat"


def frame_maker(engine: str, csv: Path) -> Callable[[], Any]:
    """The table is loaded by the first run, and kept for the others."""
    path = csv.with_name(f"frames.{engine}")
    is_new = not path.exists()
    if engine == "quire":
        quire = importlib.import_module("quiredb").connect(path)
        if is_new:
            quire.execute("copy flat (seq) from ?", [str(csv)])
        return lambda: quire.execute(QUERY).to_pandas()

    duck = importlib.import_module("duckdb").connect(str(path))
    duck.execute("set enable_progress_bar = false")
    if is_new:
        duck.execute("create table flat as select * from read_csv(?, types = {'created': 'varchar'})", [str(csv)])
    return lambda: duck.execute(QUERY).df()


def main() -> None:
    engine, csv = sys.argv[1:]
    make_frame = frame_maker(engine, Path(csv))

    # The first pass imports pandas, and brings the file's pages into this process.
    make_frame()

    start = time.perf_counter()
    frame = make_frame()
    print(time.perf_counter() - start, frame["seq"].sum(), frame["text"].str.len().sum())


main()
