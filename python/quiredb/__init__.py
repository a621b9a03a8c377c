"""Quire, an embedded document database: SQL for nested data and MongoDB-style filters, in one file.

>>> import quiredb
>>> with quiredb.connect(":memory:") as db:
...     _ = db.execute("create table users (id int)")
...     db["users"].insert({"id": 1, "name": "Ada"})
...     db.execute("select name from users where id = ?", [1]).fetchall()
1
['Ada']
"""

from ._collection import Collection
from ._errors import (
    BulkWriteError,
    ConflictError,
    ConstraintError,
    DoubtError,
    DuplicateKeyError,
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
from ._requests import (
    ASCENDING,
    DESCENDING,
    DeleteMany,
    DeleteOne,
    InsertOne,
    ReplaceOne,
    ReturnDocument,
    UpdateMany,
    UpdateOne,
)

# `import *` leaves out the two names that would hide built-in ones.
__all__ = [
    "ASCENDING",
    "BulkWriteError",
    "Collection",
    "ConflictError",
    "Connection",
    "ConstraintError",
    "Cursor",
    "DESCENDING",
    "DeleteMany",
    "DeleteOne",
    "DoubtError",
    "DuplicateKeyError",
    "Error",
    "InputError",
    "InsertOne",
    "LimitError",
    "ReplaceOne",
    "ReturnDocument",
    "SchemaError",
    "StaticError",
    "StorageError",
    "Table",
    "Transaction",
    "TransactionError",
    "UnsupportedValueError",
    "UpdateMany",
    "UpdateOne",
    "__version__",
    "compact",
    "connect",
]
