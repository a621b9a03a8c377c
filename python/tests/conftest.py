import pytest

import quiredb


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.quire"


@pytest.fixture
def db(path):
    with quiredb.connect(path, durability="off") as db:
        db.execute("create table users (id int)")
        yield db
