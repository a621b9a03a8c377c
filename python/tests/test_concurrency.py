import gc
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest
from peer import TIME_LIMIT_SECONDS

import quiredb

ENDLESS = "insert into users select {id: n} from range(0, 999999999999) as n where n < 0"


@pytest.fixture
def ctrl_c_raises():
    """A shell's background job starts with SIGINT ignored, and Python then installs no handler for it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def is_refused_in_forked_child(action, then=lambda: None):
    """Whether `action` raises a `TransactionError` in a child process, which goes on to call `then`."""
    refused_status = 7
    child = os.fork()
    if child == 0:
        # The alarm kills a child that hangs. Whatever happens, the child must not return into pytest.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(TIME_LIMIT_SECONDS)
        try:
            action()
        except quiredb.TransactionError:
            then()
            os._exit(refused_status)
        finally:
            os._exit(0)

    _, status = os.waitpid(child, 0)
    return os.waitstatus_to_exitcode(status) == refused_status


def count_up(db, times):
    for _ in range(times):
        with db.transaction():
            db["users"].insert({"id": 1, "n": db["users"].get(1, {"n": 0})["n"] + 1})


def count_up_in_process(path):
    with quiredb.connect(path, durability="off") as db:
        count_up(db, 50)


def test_threads_share_a_connection_with_transactions_of_their_own(db):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_up, [db] * 4, [50] * 4))
    assert db["users"][1]["n"] == 200


@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_processes_share_a_file(db, path, method):
    with multiprocessing.get_context(method).Pool(3) as pool:
        pool.map_async(count_up_in_process, [path] * 3).get(TIME_LIMIT_SECONDS)
    assert db["users"][1]["n"] == 150


def test_a_handle_used_across_fork_raises(db):
    users = db["users"]
    with db.transaction():
        users.insert({"id": 1})
        assert is_refused_in_forked_child(lambda: users.insert({"id": 2}), then=db.close)
    assert list(users) == [{"id": 1}]
    assert db.verify() == []


def test_a_cursor_stops_in_a_forked_child(db):
    db["users"].insert_many({"id": n} for n in range(100))
    cursor = db.execute("select id from users")
    assert is_refused_in_forked_child(cursor.fetchall)
    assert len(cursor.fetchall()) == 100


def test_long_work_lets_other_threads_run_and_obeys_ctrl_c(db, ctrl_c_raises):
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        db.execute(ENDLESS)

    threading.Timer(0.1, db.interrupt).start()
    with pytest.raises(quiredb.RuntimeError, match="interrupted"):
        db.execute(ENDLESS)
    assert len(db["users"]) == 0


def test_a_transaction_collected_on_another_thread_rolls_back(db):
    gc.disable()
    garbage = [db.transaction()]
    garbage.append(garbage)
    db["users"].insert({"id": 1})
    del garbage
    with pytest.warns(ResourceWarning, match="rolled back"), ThreadPoolExecutor(1) as pool:
        pool.submit(gc.collect).result()
        pool.submit(db["users"].insert, {"id": 2}).result()
    gc.enable()
    assert list(db["users"]) == [{"id": 2}]
    assert not db.in_transaction


def test_a_stale_transaction_leaves_a_later_one_alone(db):
    stale = db.transaction()
    db.execute("commit")
    with db.transaction():
        db["users"].insert({"id": 1})
        del stale
    assert len(db["users"]) == 1


def test_two_threads_in_one_cursor_get_a_quire_error(db):
    cursor = db.execute("select n from range(0, 999999999999) as n where n < 4")
    with ThreadPoolExecutor(2) as pool:
        calls = [pool.submit(cursor.fetchall) for _ in range(2)]
        loser = next(as_completed(calls, timeout=30))
        db.interrupt()
    assert isinstance(loser.exception(), quiredb.TransactionError)
