import datetime
import re
from decimal import Decimal

import pytest

import quiredb
from quiredb import DeleteMany, DeleteOne, InsertOne, ReplaceOne, ReturnDocument, UpdateMany, UpdateOne


@pytest.fixture
def people(db):
    people = db.collection("people")
    people.insert_many(
        [
            {"_id": 1, "name": "Ada", "age": 36, "tags": ["a", "b", "c"], "pets": [{"kind": "cat"}, {"kind": "eel"}]},
            {"_id": 2, "name": "Ben", "age": 41, "tags": ["b"], "pets": {"kind": "cat"}},
            {"_id": "x", "name": "Cy", "tags": None},
        ]
    )
    return people


def ids(documents):
    return [document["_id"] for document in documents]


def test_the_table_is_made_at_the_first_write(db):
    notes = db.collection("notes")
    assert notes.find_one() is None
    assert notes.count_documents({}) == notes.update_one({}, {"$set": {"a": 1}}).matched_count == 0
    assert notes.delete_many({}).deleted_count == 0
    assert list(notes.list_indexes()) == notes.distinct("a") == []
    assert "notes" not in db

    documents = [{"n": n} for n in range(50)]
    made = [notes.insert_one(documents[0]).inserted_id, *notes.insert_many(documents[1:]).inserted_ids]
    assert made == ids(documents) == sorted(set(made))
    assert re.fullmatch("[0-9a-f]{24}", made[0])
    assert list(notes.find()) == documents == list(db["notes"])
    notes.drop()
    assert notes.update_one({"n": 1}, {"$inc": {"m": 2}}, upsert=True).upserted_id > made[-1]


def test_find_sorts_and_projects_as_mongodb_does(people):
    assert ids(people.find().sort("age")) == ["x", 1, 2]
    assert ids(people.find({}, sort=[("age", -1)]).skip(1).limit(1)) == [1]
    assert ids(people.find({"name": re.compile("^a", re.I)})) == [1]
    assert people.find_one("x", ["name"]) == {"_id": "x", "name": "Cy"}
    assert people.find_one(1, {"_id": 0, "age": 1, "tags": {"$slice": -1}}) == {"age": 36, "tags": ["c"]}
    assert people.find()[1]["name"] == "Ben"
    assert people.distinct("tags") == [None, "a", "b", "c"]
    assert people.distinct("pets.kind", {"age": {"$gt": 0}}) == ["cat", "eel"]
    assert people.count_documents({"tags": "b"}, skip=1) == 1
    assert people.aggregate([{"$group": {"_id": None, "n": {"$avg": "$age"}}}]).to_list() == [{"_id": None, "n": 38.5}]


def test_updates_count_what_they_match_and_modify(people):
    result = people.update_many({}, {"$max": {"age": 40}})
    assert (result.matched_count, result.modified_count, result.upserted_id) == (3, 2, None)
    assert people.replace_one({"name": "Cy"}, {"name": "Di"}).modified_count == 1
    assert people.find_one("x") == {"_id": "x", "name": "Di"}
    assert people.replace_one({"_id": 9}, {"name": "Ed"}, upsert=True).upserted_id == 9
    people.update_one({"_id": 1}, {"$set": {"tags.$[t]": "z"}}, array_filters=[{"t": {"$gt": "a"}}])
    assert people.find_one(1)["tags"] == ["a", "z", "z"]
    assert people.delete_one({"age": {"$gte": 40}}).deleted_count == 1
    assert ids(people.find()) == [2, 9, "x"]
    with pytest.raises(ValueError, match="replace_one"):
        people.update_one({}, {"name": "Flo"})
    with pytest.raises(quiredb.StaticError, match="collation"):
        people.find({}, collation={"locale": "nb"})


def test_find_one_and_change(people):
    older = {"$inc": {"age": 1}}
    assert people.find_one_and_update({}, older, {"age": 1}, sort=[("age", -1)]) == {"_id": 2, "age": 41}
    assert people.find_one_and_update({"_id": 2}, older, return_document=ReturnDocument.AFTER)["age"] == 43
    assert people.find_one_and_update({"_id": 5}, older, upsert=True, return_document=True) == {"_id": 5, "age": 1}
    assert people.find_one_and_update({"_id": 6}, older) is None
    assert people.find_one_and_replace({"_id": 5}, {"age": 1}, return_document=True) == {"_id": 5, "age": 1}
    assert people.find_one_and_delete({}, ["name"], sort={"_id": -1}) == {"_id": "x", "name": "Cy"}
    assert ids(people.find()) == [1, 2, 5]


def test_duplicates_are_refused(people):
    with pytest.raises(quiredb.DuplicateKeyError):
        people.insert_one({"_id": 1})
    assert people.create_index("name", unique=True) == people.create_index("name", unique=True) == "name_1"
    with pytest.raises(quiredb.DuplicateKeyError):
        people.update_one({"_id": 2}, {"$set": {"name": "Ada"}})

    for ordered, count in [(True, 1), (False, 2)]:
        with pytest.raises(quiredb.BulkWriteError) as caught:
            people.insert_many([{"_id": 7}, {"_id": 1}, {"_id": 8}], ordered=ordered)
        assert [error["index"] for error in caught.value.details["writeErrors"]] == [1]
        assert people.delete_many({"_id": {"$in": [7, 8]}}).deleted_count == caught.value.details["nInserted"] == count


def test_bulk_write_counts_each_kind(people):
    result = people.bulk_write(
        [
            InsertOne({"_id": 3}),
            UpdateMany({}, {"$set": {"seen": True}}),
            UpdateOne({"_id": 4}, {"$set": {"a": 1}}, upsert=True),
            ReplaceOne({"_id": 3}, {"b": 1}),
            DeleteOne({}),
            DeleteMany({"seen": True}),
        ]
    )
    assert (result.inserted_count, result.modified_count, result.deleted_count) == (1, 5, 3)
    assert result.upserted_ids == {2: 4}
    assert list(people.find()) == [{"_id": 3, "b": 1}, {"_id": 4, "a": 1}]


def test_indexes_are_named_within_their_collection(db, people):
    db.collection("others").create_index([("age", -1), "pets.kind"])
    assert people.create_index([("age", -1), ("pets.kind", 1)]) == "age_-1_pets.kind_1"
    people.create_index("name", name="adults", partialFilterExpression={"age": {"$gt": 17}})
    listed = {index["name"]: index["key"] for index in people.list_indexes()}
    assert listed == {"_id_": {"_id": 1}, "age_-1_pets.kind_1": {"age": -1, "pets.kind": 1}, "adults": {"name": 1}}
    people.drop_index([("age", -1), ("pets.kind", 1)])
    people.drop_index("adults")
    assert list(people.index_information()) == ["_id_"]
    with pytest.raises(quiredb.StaticError, match="text"):
        people.create_index([("name", "text")])


def test_times_have_one_width_and_may_come_back(db):
    oslo = datetime.timezone(datetime.timedelta(hours=2))
    early, late = datetime.datetime(2026, 4, 18, 11, 0, tzinfo=oslo), datetime.datetime(2026, 4, 18, 9, 0, 0, 5)
    db.collection("log").insert_many([{"_id": 1, "at": late}, {"_id": 2, "at": early, "day": "2026-04-18"}])
    assert db.collection("log").find_one(2)["at"] == "2026-04-18T09:00:00.000000Z"

    log = db.collection("log", parse_times=True)
    assert ids(log.find().sort("at")) == [2, 1]
    assert list(log.find({"at": {"$gt": early}})) == [{"_id": 1, "at": late}]
    assert log.find_one(2)["day"] == "2026-04-18"


def test_it_works_in_transactions_and_on_tables_of_sql(db):
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.collection("gone").insert_one({"a": 1})
        _ = 1 / 0
    assert "gone" not in db

    db.execute("create table bills (id int primary key, total numeric(8, 2), note text)")
    bills = db.collection("bills")
    assert bills.insert_one({"total": Decimal("1.50")}).inserted_id == 1
    assert bills.find_one_and_update({}, {"$inc": {"total": 2}}, sort=["total"], return_document=True) == {
        "id": 1,
        "total": Decimal("3.50"),
        "note": None,
    }
    assert list(bills.find({"total": {"$gt": 3}}, ["id"])) == [{"id": 1}]


def test_bytes_come_back_as_bytes(db):
    db["users"].insert({"id": 1, "a": b"\x00\xff", "b": [bytearray(b"x"), memoryview(b"")]})
    assert db["users"][1] == {"id": 1, "a": b"\x00\xff", "b": [b"x", b""]}
    assert db.execute("select to_hex(a) from users where a = ?", [b"\x00\xff"]).fetchall() == ["00ff"]
