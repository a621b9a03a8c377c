"""What a collection's writes return."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class InsertOneResult:
    inserted_id: Any
    acknowledged: bool = True


@dataclass(frozen=True)
class InsertManyResult:
    inserted_ids: list[Any]
    acknowledged: bool = True


@dataclass(frozen=True)
class UpdateResult:
    matched_count: int
    modified_count: int
    upserted_id: Any = None
    did_upsert: bool = False
    acknowledged: bool = True

    @property
    def raw_result(self) -> dict[str, Any]:
        upserted = {"upserted": self.upserted_id} if self.did_upsert else {}
        return {
            "n": self.matched_count + self.did_upsert,
            **upserted,
            "nModified": self.modified_count,
            "ok": 1.0,
            "updatedExisting": self.matched_count > 0,
        }


@dataclass(frozen=True)
class DeleteResult:
    deleted_count: int
    acknowledged: bool = True

    @property
    def raw_result(self) -> dict[str, Any]:
        return {"n": self.deleted_count, "ok": 1.0}


@dataclass
class BulkWriteResult:
    inserted_count: int = 0
    matched_count: int = 0
    modified_count: int = 0
    deleted_count: int = 0
    upserted_ids: dict[int, Any] = field(default_factory=dict)
    """By the position of the request."""
    acknowledged: bool = True

    @property
    def upserted_count(self) -> int:
        return len(self.upserted_ids)

    @property
    def bulk_api_result(self) -> dict[str, Any]:
        return {
            "writeErrors": [],
            "writeConcernErrors": [],
            "nInserted": self.inserted_count,
            "nUpserted": self.upserted_count,
            "nMatched": self.matched_count,
            "nModified": self.modified_count,
            "nRemoved": self.deleted_count,
            "upserted": [{"index": index, "_id": key} for index, key in self.upserted_ids.items()],
        }
