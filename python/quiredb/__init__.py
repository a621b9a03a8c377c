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
    DoubtError,
    Error,
    InputError,
    LimitError,
    SchemaError,
    StaticError,
    StorageError,
    TransactionError,
    UnsupportedValueError,
)
from ._errors import RuntimeError as RuntimeError
from ._errors import SyntaxError as SyntaxError
from ._native import Connection, Cursor, Table, Transaction, __version__, compact, connect

# `import *` leaves out the two names that would hide built-in ones.
__all__ = [
    "ConflictError",
    "Connection",
    "ConstraintError",
    "Cursor",
    "DoubtError",
    "Error",
    "InputError",
    "LimitError",
    "SchemaError",
    "StaticError",
    "StorageError",
    "Table",
    "Transaction",
    "TransactionError",
    "UnsupportedValueError",
    "__version__",
    "compact",
    "connect",
]
