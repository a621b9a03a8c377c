import pytest

import quiredb


def test_a_doubt_is_logged_once_for_each_text(db, caplog):
    db["users"].insert({"id": 1, "name": "Ada"})
    for _ in range(3):
        assert db.execute("select Name from users").fetchall() == [None]
    assert len(caplog.messages) == 1
    assert "did you mean `name`?" in caplog.messages[0]


def test_in_strict_mode_a_doubt_is_an_error(db, path):
    db["users"].insert({"id": 1, "name": "Ada"})
    sql = "delete from users where Name is null"
    with quiredb.connect(path, strict=True) as strict, pytest.raises(quiredb.DoubtError) as doubt:
        strict.execute(sql)
    assert sql[slice(*doubt.value.span)] == "Name"
    assert len(db["users"]) == 1
