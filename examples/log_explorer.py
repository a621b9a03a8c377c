"""Loads a web server's JSON log, and reports its slow paths and its failures.

Run it as `python examples/log_explorer.py examples/requests.jsonl`. A pattern such as 'logs/*.jsonl.gz' works too.
"""

import sys

import quiredb

SLOWEST = """
    select request.path, count(*) as requests, median(ms) as median_ms
    from log group by 1 order by median_ms desc limit $top
"""


def main(pattern: str) -> None:
    with quiredb.connect(":memory:") as db:
        loaded = db.execute("copy log from ? {on_error: 'skip'}", [pattern]).rowcount
        print(f"{loaded} requests")

        for row in db.execute(SLOWEST, {"top": 2}):
            print(f"slow: {row['path']}, {row['median_ms']} ms over {row['requests']} requests")

        db.execute("create index on log (status)")
        for failure in db["log"].find({"status": {"$gte": 500}}, sort={"at": -1}, limit=5):
            print(f"failed: {failure['at']} {failure['request']['path']}: {failure.get('error', 'no message')}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        main(sys.argv[1])
    except quiredb.Error as error:
        sys.exit(f"error[{error.kind}]: {error}")
