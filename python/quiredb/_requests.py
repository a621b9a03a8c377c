"""The arguments that PyMongo has names for. Its own classes of these names work too."""

from collections.abc import Mapping, Sequence
from typing import Any, Final, TypeAlias

Document: TypeAlias = Mapping[str, Any]
Changes: TypeAlias = Document | Sequence[Document]

ASCENDING: Final = 1
DESCENDING: Final = -1


class ReturnDocument:
    """Which form of a document `find_one_and_update` returns."""

    BEFORE: Final = False
    AFTER: Final = True


class InsertOne:
    """A request for `bulk_write`."""

    def __init__(self, document: Document) -> None:
        self._doc = document


class _Update:
    def __init__(
        self,
        filter: Document,
        update: Changes,
        upsert: bool = False,
        *,
        array_filters: Sequence[Document] | None = None,
    ) -> None:
        self._filter = filter
        self._doc = update
        self._upsert = upsert
        self._array_filters = array_filters


class UpdateOne(_Update):
    """A request for `bulk_write`."""


class UpdateMany(_Update):
    """A request for `bulk_write`."""


class ReplaceOne:
    """A request for `bulk_write`."""

    def __init__(self, filter: Document, replacement: Document, upsert: bool = False) -> None:
        self._filter = filter
        self._doc = replacement
        self._upsert = upsert


class _Delete:
    def __init__(self, filter: Document) -> None:
        self._filter = filter


class DeleteOne(_Delete):
    """A request for `bulk_write`."""


class DeleteMany(_Delete):
    """A request for `bulk_write`."""
