"""A collection's indexes, as the SQL that makes them and as PyMongo lists them.

An index's name is unique in the whole database, and MongoDB's only in its collection. So the index `age_1` of the
collection `users` is called `users.age_1`.
"""

import json
from collections.abc import Mapping
from typing import Any

from ._bson import to_quire
from ._errors import StaticError
from ._native import Connection
from ._requests import Document


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def create_sql(table: str, name: str, keys: Mapping[str, Any], unique: bool, partial: Document | None) -> str:
    parts = []
    for path, direction in keys.items():
        if direction not in (1, -1):
            raise StaticError(f"an index takes 1 or -1 for `{path}`; there is no index of the kind {direction!r}")
        steps = ".".join(map(quoted, [table, *path.split(".")]))
        parts.append(steps if direction == 1 else f"{steps} desc")

    kind = "unique index" if unique else "index"
    sql = f"create {kind} if not exists {quoted(f'{table}.{name}')} on {quoted(table)} ({', '.join(parts)})"
    if partial is not None:
        sql += f" where matches({quoted(table)}, {json.dumps(partial, default=to_quire)})"
    return sql


def listed(db: Connection, table: str) -> dict[str, dict[str, Any]]:
    """By their names in the database."""
    indexes = {}
    for index in db.execute("show indexes"):
        if index["table"] != table:
            continue
        keys = {}
        for part in index["on"]:
            path = part.removesuffix(" desc")
            keys[path.replace("`", "").removeprefix(f"{table}.")] = 1 if path == part else -1

        described = {"v": 2, "key": keys, "name": index["name"].removeprefix(f"{table}.")}
        indexes[index["name"]] = described | ({"unique": True} if index["unique"] else {})
    return indexes
