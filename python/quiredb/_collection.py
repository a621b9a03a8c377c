"""A table under PyMongo's names."""

from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from typing import Any, TypeVar

from . import _errors as errors
from . import _indexes as indexes
from ._bson import to_quire, with_times
from ._find import CommandCursor, FindCursor, Keys, Projection, Search, check_options, directions_of, projection_stages
from ._native import Connection
from ._requests import Changes, Document, InsertOne
from ._results import BulkWriteResult, DeleteResult, InsertManyResult, InsertOneResult, UpdateResult

T = TypeVar("T")

# What one request of a bulk write may fail with, while the others stand.
_REQUEST_ERRORS = (errors.ConstraintError, errors.SchemaError, errors.RuntimeError)


def _is_about_data(failure: errors.Error) -> bool:
    """An interrupt, or a value that cannot be held, undoes a whole bulk write."""
    return not failure._is_interrupt and not isinstance(failure, errors.UnsupportedValueError)


def _check_update(update: Changes) -> None:
    if not update or (isinstance(update, Mapping) and not next(iter(update)).startswith("$")):
        raise ValueError("an update needs operators such as $set; `replace_one` takes a whole document")


def _check_replacement(replacement: Document) -> None:
    if not isinstance(replacement, Mapping):
        raise TypeError("a replacement is a dict")
    if any(name.startswith("$") for name in replacement):
        raise ValueError("a replacement cannot have operators; `update_one` takes those")


class Collection:
    """A table with the methods of PyMongo's collections, from `Connection.collection`."""

    def __init__(self, database: Connection, name: str, parse_times: bool) -> None:
        self.database = database
        self.name = name
        self._parses_times = parse_times
        self._documents = database._documents(name, to_quire)

    def __repr__(self) -> str:
        return f"<quiredb.Collection {self.name!r}>"

    # Reading

    def find(
        self,
        filter: Document | None = None,
        projection: Projection | None = None,
        skip: int = 0,
        limit: int = 0,
        *,
        sort: Keys | None = None,
        **options: Any,
    ) -> FindCursor:
        """The documents that match, in the order of their keys unless they are sorted."""
        check_options(options)
        search = Search({} if filter is None else filter, projection, directions_of(sort or {}), skip, limit)
        return FindCursor(search, self._run)

    def find_one(self, filter: Any = None, *arguments: Any, **options: Any) -> Any:
        """The first document that `find` gives, or None. A filter that is no dict is an `_id`."""
        if filter is not None and not isinstance(filter, Mapping):
            filter = {"_id": filter}
        return next(self.find(filter, *arguments, **options).limit(1), None)

    def count_documents(self, filter: Document, *, skip: int = 0, limit: int = 0, **options: Any) -> int:
        check_options(options)
        pipeline = Search(filter, None, {}, skip, limit).pipeline()
        return sum(row["n"] for row in self._run([*pipeline, {"$count": "n"}]))

    def estimated_document_count(self, **options: Any) -> int:
        """The exact count."""
        return self.count_documents({}, **options)

    def distinct(self, key: str, filter: Document | None = None, **options: Any) -> list[Any]:
        """The different values at a path, in order. An array counts as its elements."""
        check_options(options)
        pipeline: list[Document] = [{"$match": filter or {}}]
        holder = "$"
        for name in key.split("."):
            pipeline.append({"$project": {"_id": 0, "value": holder + name}})
            pipeline.append({"$unwind": {"path": "$value", "preserveNullAndEmptyArrays": True}})
            holder = "$value."
        pipeline += [{"$match": {"value": {"$exists": True}}}, {"$group": {"_id": "$value"}}, {"$sort": {"_id": 1}}]
        return [row["_id"] for row in self._run(pipeline)]

    def aggregate(self, pipeline: Sequence[Document], **options: Any) -> CommandCursor:
        check_options(options)
        return CommandCursor(self._run(pipeline))

    def _run(self, pipeline: Sequence[Document], explains: bool = False) -> Iterator[Any]:
        rows = self._documents.aggregate(pipeline, explains)
        if rows is None:
            return iter(())
        return map(with_times, rows) if self._parses_times else rows

    # Writing

    def insert_one(self, document: Document, **options: Any) -> InsertOneResult:
        """Adds a document. If it has no `_id`, it is given one."""
        check_options(options)
        return InsertOneResult(self._insert([document])[0])

    def insert_many(self, documents: Iterable[Document], ordered: bool = True, **options: Any) -> InsertManyResult:
        """Adds documents up to the first that is refused, or if not `ordered`, all that are not."""
        check_options(options)
        documents = [] if isinstance(documents, Mapping) else list(documents)
        if not documents:
            raise TypeError("`insert_many` takes a list of documents that is not empty")
        try:
            return InsertManyResult(self._insert(documents))
        except _REQUEST_ERRORS as failure:
            if not _is_about_data(failure):
                raise
            # Only one by one can the good ones be told from the bad.
            self.bulk_write([InsertOne(document) for document in documents], ordered)
        return InsertManyResult([document.get("_id") for document in documents])

    def update_one(
        self,
        filter: Document,
        update: Changes,
        upsert: bool = False,
        *,
        array_filters: Sequence[Document] | None = None,
        **options: Any,
    ) -> UpdateResult:
        """Changes the matching document that has the lowest key."""
        check_options(options)
        _check_update(update)
        return self._update(filter, update, array_filters, one=True, upsert=upsert)

    def update_many(
        self,
        filter: Document,
        update: Changes,
        upsert: bool = False,
        array_filters: Sequence[Document] | None = None,
        **options: Any,
    ) -> UpdateResult:
        """Changes all the matching documents, or none if it fails."""
        check_options(options)
        _check_update(update)
        return self._update(filter, update, array_filters, one=False, upsert=upsert)

    def replace_one(
        self, filter: Document, replacement: Document, upsert: bool = False, **options: Any
    ) -> UpdateResult:
        check_options(options)
        _check_replacement(replacement)
        return self._update(filter, replacement, None, one=True, upsert=upsert)

    def delete_one(self, filter: Document, **options: Any) -> DeleteResult:
        check_options(options)
        return DeleteResult(self._documents.delete(filter, True) or 0)

    def delete_many(self, filter: Document, **options: Any) -> DeleteResult:
        check_options(options)
        return DeleteResult(self._documents.delete(filter, False) or 0)

    def find_one_and_update(
        self,
        filter: Document,
        update: Changes,
        projection: Projection | None = None,
        sort: Keys | None = None,
        upsert: bool = False,
        return_document: bool = False,
        array_filters: Sequence[Document] | None = None,
        **options: Any,
    ) -> Any:
        """Changes one document, and returns it as it was, or with `ReturnDocument.AFTER`, as it is."""
        check_options(options)
        _check_update(update)
        return self._find_and_update(filter, update, projection, sort, upsert, return_document, array_filters)

    def find_one_and_replace(
        self,
        filter: Document,
        replacement: Document,
        projection: Projection | None = None,
        sort: Keys | None = None,
        upsert: bool = False,
        return_document: bool = False,
        **options: Any,
    ) -> Any:
        check_options(options)
        _check_replacement(replacement)
        return self._find_and_update(filter, replacement, projection, sort, upsert, return_document, None)

    def find_one_and_delete(
        self, filter: Document, projection: Projection | None = None, sort: Keys | None = None, **options: Any
    ) -> Any:
        check_options(options)

        def find_and_delete() -> Any:
            found, pinned = self._pin(filter, sort)
            found = self._projected(found, projection)
            self.delete_one(pinned)
            return found

        return self.database._as_one_statement(find_and_delete)

    def bulk_write(self, requests: Iterable[Any], ordered: bool = True, **options: Any) -> BulkWriteResult:
        """Runs the requests in one commit, up to the first that fails, or if not `ordered`, all that do not."""
        check_options(options)
        listed = list(requests)
        result, failures = self.database._as_one_statement(lambda: self._run_requests(listed, ordered))
        if failures:
            raise errors.bulk_write_error(result.bulk_api_result, failures)
        return result

    def _run_requests(
        self, requests: list[Any], ordered: bool
    ) -> tuple[BulkWriteResult, list[tuple[int, errors.Error]]]:
        result = BulkWriteResult()
        failures: list[tuple[int, errors.Error]] = []
        for index, request in enumerate(requests):
            try:
                self._run_request(request, index, result)
            except _REQUEST_ERRORS as failure:
                if not _is_about_data(failure):
                    raise
                failures.append((index, failure))
                if ordered:
                    break
        return result, failures

    def _run_request(self, request: Any, index: int, result: BulkWriteResult) -> None:
        kind = type(request).__name__
        check_options({name: getattr(request, f"_{name}", None) for name in ["collation", "sort"]})
        if kind == "InsertOne":
            self.insert_one(request._doc)
            result.inserted_count += 1
            return
        if kind in ("DeleteOne", "DeleteMany"):
            delete = self.delete_one if kind == "DeleteOne" else self.delete_many
            result.deleted_count += delete(request._filter).deleted_count
            return

        if kind == "ReplaceOne":
            updated = self.replace_one(request._filter, request._doc, bool(request._upsert))
        elif kind in ("UpdateOne", "UpdateMany"):
            update: Callable[..., UpdateResult] = self.update_one if kind == "UpdateOne" else self.update_many
            updated = update(request._filter, request._doc, bool(request._upsert), array_filters=request._array_filters)
        else:
            raise TypeError(f"{request!r} is no request, such as InsertOne or UpdateOne")
        result.matched_count += updated.matched_count
        result.modified_count += updated.modified_count
        if updated.did_upsert:
            result.upserted_ids[index] = updated.upserted_id

    def _write(self, write: Callable[[], T | None], *, creates: bool = True) -> T | None:
        """`write` gives None if there is no table."""

        def create_and_write() -> T | None:
            self._create()
            return write()

        try:
            outcome = write()
            if outcome is None and creates:
                outcome = self.database._as_one_statement(create_and_write)
        except errors.ConstraintError as error:
            raise errors.DuplicateKeyError(str(error)) from None
        return outcome

    def _create(self) -> None:
        self.database.execute(f"create table if not exists {indexes.quoted(self.name)} (_id int_or_string)")

    def _insert(self, documents: list[Document]) -> list[Any]:
        if not all(isinstance(document, Mapping) for document in documents):
            raise TypeError("a document is a dict")
        keys, are_ids = self._write(lambda: self._documents.insert(documents)) or ([], False)

        for document, key in zip(documents, keys, strict=True):
            if are_ids and isinstance(document, MutableMapping):
                document.setdefault("_id", key)
        return [document.get("_id", key) for document, key in zip(documents, keys, strict=True)]

    def _update(
        self, filter: Document, update: Changes, array_filters: Sequence[Document] | None, *, one: bool, upsert: bool
    ) -> UpdateResult:
        def write() -> Any:
            return self._documents.update(
                filter, update, array_filters or (), one=one, upsert=upsert, returns_rows=False
            )

        matched, modified, upserted = self._write(write, creates=upsert) or (0, 0, [])
        return UpdateResult(matched, modified, upserted[0] if upserted else None, bool(upserted))

    def _find_and_update(
        self,
        filter: Document,
        update: Changes,
        projection: Projection | None,
        sort: Keys | None,
        upsert: bool,
        returns_new: bool,
        array_filters: Sequence[Document] | None,
    ) -> Any:
        def write(pinned: Document) -> Any:
            return self._documents.update(
                pinned, update, array_filters or (), one=True, upsert=upsert, returns_rows=True
            )

        def find_and_update() -> Any:
            old, pinned = self._pin(filter, sort)
            written = self._write(lambda: write(pinned), creates=upsert)
            return self._projected(written[0] if returns_new and written else old, projection)

        return self.database._as_one_statement(find_and_update)

    def _pin(self, filter: Document, sort: Keys | None) -> tuple[Any, Document]:
        """The first matching document in the order of `sort`, and a filter whose first match it is."""
        pipeline = Search(filter, None, directions_of(sort or {}), 0, 1).pipeline()
        found = next(self._documents.aggregate(pipeline, False) or iter(()), None)
        if found is None or not sort:
            return found, filter
        pin = {"_id": {"$eq": found["_id"]}} if "_id" in found else {"$expr": {"$eq": ["$$ROOT", {"$literal": found}]}}
        return found, {"$and": [filter, pin]}

    def _projected(self, document: Any, projection: Projection | None) -> Any:
        stages = projection_stages(projection)
        if document is None or not stages:
            return with_times(document) if self._parses_times else document
        # The document has been, or still is, a row, so there is one to put it in the place of.
        return next(self._run([{"$limit": 1}, {"$replaceWith": {"$literal": document}}, *stages]))

    # Indexes, and the table as a whole

    def create_index(
        self,
        keys: Keys,
        *,
        unique: bool = False,
        name: str | None = None,
        sparse: bool = False,
        partialFilterExpression: Document | None = None,
        **options: Any,
    ) -> str:
        """Makes an index unless one has its name, and returns that name. Every index is as good as `sparse`."""
        check_options(options)
        directions = directions_of(keys)
        if directions == {"_id": 1}:
            self._create()
            return "_id_"

        name = name or "_".join(f"{path}_{direction}" for path, direction in directions.items())
        sql = indexes.create_sql(self.name, name, directions, unique, partialFilterExpression)

        def create() -> None:
            self._create()
            self._write(lambda: self.database.execute(sql))
            made = self.index_information()[name]
            if made["key"] != list(directions.items()) or made.get("unique", False) != unique:
                raise errors.StaticError(f"`{self.name}` has an index `{name}` already, which is defined otherwise")

        self.database._as_one_statement(create)
        return name

    def list_indexes(self, **options: Any) -> CommandCursor:
        check_options(options)
        key = [{"v": 2, "key": {"_id": 1}, "name": "_id_"}] if self.name in self.database else []
        return CommandCursor(iter([*key, *indexes.listed(self.database, self.name).values()]))

    def index_information(self, **options: Any) -> dict[str, Any]:
        return {
            index.pop("name"): index | {"key": list(index["key"].items())} for index in self.list_indexes(**options)
        }

    def drop_index(self, index_or_name: Keys, **options: Any) -> None:
        check_options(options)
        for name, index in indexes.listed(self.database, self.name).items():
            is_named = isinstance(index_or_name, str)
            if index["name"] == index_or_name if is_named else index["key"] == directions_of(index_or_name):
                self.database.execute(f"drop index {indexes.quoted(name)}")
                return
        raise errors.StaticError(f"`{self.name}` has no index {index_or_name!r} that can be dropped")

    def drop_indexes(self, **options: Any) -> None:
        check_options(options)

        def drop_all() -> None:
            for name in indexes.listed(self.database, self.name):
                self.database.execute(f"drop index {indexes.quoted(name)}")

        self.database._as_one_statement(drop_all)

    def drop(self, **options: Any) -> None:
        """Removes the table, if there is one."""
        check_options(options)
        self.database.execute(f"drop table if exists {indexes.quoted(self.name)}")
