import uuid

import pytest
from peer import Peer
from postgres import Server
from proxy import Proxy

import quiredb


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.quire"


@pytest.fixture
def db(path):
    with quiredb.connect(path, durability="off") as db:
        db.execute("create table users (id int)")
        yield db


@pytest.fixture
def peer(path):
    """Starts processes that are killed when the test ends."""
    started = []

    def start(path=path, wrapper=()):
        started.append(Peer(path, wrapper))
        return started[-1]

    yield start
    for process in started:
        process.kill()


@pytest.fixture(scope="session")
def server():
    with Server() as server:
        yield server


@pytest.fixture
def url(server):
    """A database of the test's own."""
    return f"{server.url}?schema=test_{uuid.uuid4().hex}"


@pytest.fixture
def proxy(server):
    proxy = Proxy(server)
    yield proxy
    proxy.close()
