import gc
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

import quiredb

ENDLESS = "insert into users select {id: n} from range(0, 999999999999) as n where n < 0"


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
        pool.map(count_up_in_process, [path] * 3)
    assert db["users"][1]["n"] == 150


def test_a_handle_used_across_fork_raises(db):
    users = db["users"]
    with db.transaction():
        users.insert({"id": 1})
        if (child := os.fork()) == 0:
            try:
                users.insert({"id": 2})
            except quiredb.TransactionError:
                db.close()
                os._exit(7)
            finally:
                os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
    assert (list(users), db.verify()) == ([{"id": 1}], [])


def test_a_cursor_stops_in_a_forked_child(db):
    db["users"].insert_many({"id": n} for n in range(100))
    cursor = db.execute("select id from users")
    if (child := os.fork()) == 0:
        try:
            cursor.fetchall()
        except quiredb.TransactionError:
            os._exit(7)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
    assert len(cursor.fetchall()) == 100


def test_long_work_lets_other_threads_run_and_obeys_ctrl_c(db):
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
    assert (list(db["users"]), db.in_transaction) == ([{"id": 2}], False)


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
