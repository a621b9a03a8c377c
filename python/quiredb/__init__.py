"""Quire, an embedded document database: SQL for nested data and MongoDB-style filters, in one file.

>>> import quiredb
>>> with quiredb.connect(":memory:") as db:
...     _ = db.execute("create table users (id int)")
...     db["users"].insert({"id": 1, "name": "Ada"})
...     db.execute("select name from users where id = ?", [1]).fetchall()
1
['Ada']
"""

from ._errors import (
    ConflictError,
    ConstraintError,
    Error,
    InputError,
    LimitError,
    RuntimeError,
    SchemaError,
    StaticError,
    StorageError,
    SyntaxError,
    TransactionError,
    UnsupportedValueError,
)
from ._native import Connection, Cursor, Table, Transaction, __version__, compact, connect

__all__ = [
    "ConflictError",
    "Connection",
    "ConstraintError",
    "Cursor",
    "Error",
    "InputError",
    "LimitError",
    "RuntimeError",
    "SchemaError",
    "StaticError",
    "StorageError",
    "SyntaxError",
    "Table",
    "Transaction",
    "TransactionError",
    "UnsupportedValueError",
    "__version__",
    "compact",
    "connect",
]
