"""A collection's cursors. A `find` is run as a pipeline, so that it has MongoDB's order and projections."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from ._errors import StaticError, TransactionError
from ._requests import Document

if TYPE_CHECKING:
    from typing_extensions import Self

Keys: TypeAlias = str | Mapping[str, Any] | Iterable[str | tuple[str, Any]]
Projection: TypeAlias = Mapping[str, Any] | Iterable[str]


def directions_of(keys: Keys, direction: int = 1) -> dict[str, Any]:
    """The paths of a sort or an index, each with 1 or -1."""
    if isinstance(keys, str):
        return {keys: direction}
    if isinstance(keys, Mapping):
        return dict(keys)
    return dict((key, 1) if isinstance(key, str) else key for key in keys)


def projection_stages(projection: Projection | None) -> list[Document]:
    if projection is None:
        return []
    fields = dict(projection) if isinstance(projection, Mapping) else dict.fromkeys(projection, 1)

    # A `$slice` by itself neither keeps nor drops other fields.
    slices = {}
    for path, rule in list(fields.items()):
        if isinstance(rule, Mapping) and "$slice" in rule:
            bounds = list(rule["$slice"]) if isinstance(rule["$slice"], list | tuple) else [rule["$slice"]]
            if all(isinstance(bound, int) for bound in bounds):
                slices[path] = {"$cond": [{"$isArray": f"${path}"}, {"$slice": [f"${path}", *bounds]}, f"${path}"]}
                del fields[path]
    if any(fields.values()):
        fields |= dict.fromkeys(slices, 1)
    return [{name: rules} for name, rules in [("$set", slices), ("$project", fields)] if rules]


class CommandCursor:
    """The documents that a pipeline gives."""

    def __init__(self, rows: Iterator[Any] | None) -> None:
        self._rows = rows

    def _start(self) -> Iterator[Any]:
        return iter(())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if self._rows is None:
            self._rows = self._start()
        return next(self._rows)

    def next(self) -> Any:
        return self.__next__()

    def to_list(self, length: int | None = None) -> list[Any]:
        return list(islice(self, length))

    def batch_size(self, batch_size: int) -> Self:
        """It has no effect."""
        return self

    def close(self) -> None:
        self._rows = iter(())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass(frozen=True)
class Search:
    filter: Document
    projection: Projection | None
    sort: Mapping[str, Any]
    skip: int
    limit: int
    """None are left out for 0."""

    def pipeline(self) -> list[Document]:
        stages = {"$sort": self.sort, "$skip": self.skip, "$limit": abs(self.limit)}
        given: list[Document] = [{name: operand} for name, operand in stages.items() if operand]
        return [{"$match": self.filter}, *given, *projection_stages(self.projection)]


class FindCursor(CommandCursor):
    """A search, which runs when its first document is asked for."""

    def __init__(self, search: Search, run: Callable[[list[Document], bool], Iterator[Any]]) -> None:
        """`run` takes a pipeline, and whether to explain it."""
        super().__init__(None)
        self._search = search
        self._run = run

    def _start(self) -> Iterator[Any]:
        return self._run(self._search.pipeline(), False)

    def _change(self, **changes: Any) -> Self:
        if self._rows is not None:
            raise TransactionError("a cursor cannot be changed once it has been read")
        self._search = replace(self._search, **changes)
        return self

    def sort(self, key_or_list: Keys, direction: int = 1) -> Self:
        return self._change(sort=directions_of(key_or_list, direction))

    def skip(self, skip: int) -> Self:
        return self._change(skip=skip)

    def limit(self, limit: int) -> Self:
        return self._change(limit=limit)

    def hint(self, index: Keys | None) -> Self:
        """It has no effect."""
        return self

    def rewind(self) -> Self:
        self._rows = None
        return self

    def clone(self) -> Self:
        return copy.copy(self).rewind()

    def explain(self) -> list[Any]:
        """The steps of the plan, as SQL's `explain` gives them."""
        return list(self._run(self._search.pipeline(), True))

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            start = index.start or 0
            if index.step is not None or start < 0 or (index.stop is not None and index.stop < start):
                raise IndexError("a cursor's slice has no step, and counts from the start")
            self.skip(start).limit(0 if index.stop is None else index.stop - start)
            if index.stop == start:
                self.close()
            return self

        if index >= 0:
            for document in self.clone().skip(self._search.skip + index).limit(1):
                return document
        raise IndexError("the cursor has no document at this position")


# They steer a server, and cannot change a result.
_IGNORED_OPTIONS = {
    "allow_disk_use",
    "allowDiskUse",
    "background",
    "batch_size",
    "batchSize",
    "comment",
    "hint",
    "max_time_ms",
    "maxTimeMS",
    "no_cursor_timeout",
}


def check_options(options: Mapping[str, Any]) -> None:
    """Refuses the arguments of PyMongo's that Quire cannot heed."""
    for name, value in options.items():
        if name not in _IGNORED_OPTIONS and value is not None and value is not False:
            raise StaticError(f"a collection has no option `{name}`")
