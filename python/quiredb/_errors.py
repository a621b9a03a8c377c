"""One exception class for each kind of error."""

from typing import Any


class Error(Exception):
    """Anything that Quire refuses or fails to do."""

    kind: str = "storage"
    help: str | None = None
    """How to mend the fault, if that is known."""
    span: tuple[int, int] | None = None
    """The part of the SQL text that caused it, as `sql[start:end]`."""
    retryable: bool = False
    """Whether the same work may succeed if it is tried again, as after a lock timeout or a collision on a server."""
    outcome_unknown: bool = False
    """Whether a commit's connection broke, and the server could not be asked in time what became of it."""
    _is_interrupt: bool = False


class SyntaxError(Error):
    """The text does not parse."""

    kind = "syntax"


class StaticError(Error):
    """Found before running: an unknown name, a wrong arity, a bad definition or filter."""

    kind = "static"


class SchemaError(Error):
    """A value does not fit a key column, a record field or a `check`."""

    kind = "schema"


class ConstraintError(Error):
    """A key or a unique index would hold a duplicate."""

    kind = "constraint"


class ConflictError(Error):
    """The `if` of a write did not hold."""

    kind = "conflict"
    row: Any = None
    """The row as it stands, if one was chosen."""


class RuntimeError(Error):
    """A wrong operand type, a failed cast, an overflow, a division by zero, or an interrupt."""

    kind = "runtime"


class UnsupportedValueError(RuntimeError, TypeError, ValueError):
    """A Python value that Quire cannot hold, such as a set, NaN, or a list that contains itself."""


class TransactionError(Error):
    """A misplaced `begin` or `commit`, a write where only reading is allowed, a lock timeout, or a collision."""

    kind = "transaction"


class InputError(Error):
    """A file cannot be read as data."""

    kind = "input"


class LimitError(Error):
    """Something is past one of Quire's limits."""

    kind = "limit"


class StorageError(Error):
    """An I/O failure, a full disk, a damaged, foreign or newer file, or a server that cannot be used."""

    kind = "storage"


class DoubtError(Error):
    """With `strict=True`, a sign that the statement does not mean what was meant."""

    kind = "doubt"


class DuplicateKeyError(ConstraintError):
    """What a collection raises for a duplicate."""

    code = 11000


class BulkWriteError(Error):
    """Some requests of a collection's `bulk_write` or `insert_many` have failed. The others stand."""

    kind = "runtime"
    details: dict[str, Any]
    """What was done, and under `writeErrors`, what was not."""


class _BulkDuplicatesError(DuplicateKeyError, BulkWriteError):
    """All that has failed was duplicates."""


def bulk_write_error(done: dict[str, Any], failures: list[tuple[int, Error]]) -> BulkWriteError:
    """Each failure comes with the position of its request."""
    are_duplicates = all(isinstance(failure, DuplicateKeyError) for _, failure in failures)
    index, first = failures[0]
    error = (_BulkDuplicatesError if are_duplicates else BulkWriteError)(f"request {index} has failed: {first}")

    written = [{"index": index, "code": getattr(it, "code", None), "errmsg": str(it)} for index, it in failures]
    error.details = done | {"writeErrors": written}
    return error
