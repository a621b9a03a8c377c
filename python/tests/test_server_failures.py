"""Commits on a server, while connections, clients and the server itself fail."""

import random
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from peer import TIME_LIMIT_SECONDS
from proxy import Cut

import quiredb

ACCOUNTS = 20
OPENING_CENTS = 1000

# Even rounds use a transaction, and odd ones a statement that commits by itself. A receipt has an automatic key,
# so one that was written twice would be there twice.
TRANSFERS = f"""
import itertools, os, random, sys, quiredb
url, name = sys.argv[1:]

def connect():
    while True:
        try:
            return quiredb.connect(url, lock_timeout={TIME_LIMIT_SECONDS})
        except quiredb.StorageError as error:
            assert error.retryable, error

def transfer(db):
    db.execute("update accounts set cents = cents - 7 where id = ?", [source])
    db.execute("update accounts set cents = cents + 7 where id = ?", [target])
    db["receipts"].insert({{"name": receipt, "source": source, "target": target}})

db = connect()
for round in itertools.count():
    receipt = f"{{name}}-{{round}}"
    source, target = random.sample(range({ACCOUNTS}), 2)
    try:
        if round % 2 == 0:
            db.run_transaction(transfer)
        else:
            db.execute("insert into receipts ({{name: $1, source: $2, target: $2}})", [receipt, source])
        os.write(1, f"done {{receipt}}\\n".encode())
    except quiredb.Error as error:
        assert error.retryable, error
        os.write(1, f"refused {{receipt}}\\n".encode())
"""


def wait_until(condition):
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_money_is_moved_exactly_once_through_kills_restarts_and_cuts(server, url, proxy, tmp_path):
    bank = quiredb.connect(url)
    bank.executescript("create table accounts (id int); create table receipts; create index on receipts (name)")
    bank["accounts"].insert_many({"id": n, "cents": OPENING_CENTS} for n in range(ACCOUNTS))
    proxy.choose_cut = lambda: random.choice(list(Cut)) if random.random() < 0.05 else None
    printed = tmp_path / "printed"

    def start(name):
        with open(printed, "a") as output:
            return subprocess.Popen([sys.executable, "-c", TRANSFERS, proxy.url_for(url), name], stdout=output)

    def wait_for_more_transfers():
        before = printed.read_text().count("done")
        wait_until(lambda: printed.read_text().count("done") >= before + 60)

    clients = [start(f"first{n}") for n in range(8)]
    try:
        for round in range(16):
            wait_for_more_transfers()
            assert bank.execute("select sum(cents) from accounts").fetchone() == ACCOUNTS * OPENING_CENTS
            assert [client.poll() for client in clients] == [None] * 8
            victim = random.randrange(8)
            clients[victim].kill()
            clients[victim].wait()
            clients[victim] = start(f"later{round}")
            if round % 5 == 4:
                server.crash_and_restart()
        wait_until(lambda: len(set(proxy.cuts)) == len(Cut))
    finally:
        for client in clients:
            client.kill()
            client.wait()
    proxy.wait_for_late_deliveries()

    with bank.transaction(read_only=True):
        receipts = list(bank["receipts"])
        cents = bank.execute("select cents from accounts").fetchall()
    times_written = Counter(receipt["name"] for receipt in receipts)
    assert set(times_written.values()) == {1}
    for line in printed.read_text().splitlines():
        outcome, name = line.split()
        assert (name in times_written) == (outcome == "done"), line

    expected = [OPENING_CENTS] * ACCOUNTS
    for receipt in receipts:
        expected[receipt["source"]] -= 7
        expected[receipt["target"]] += 7
    assert cents == expected
    assert bank.verify() == []


@pytest.fixture
def counter(url, proxy):
    with quiredb.connect(proxy.url_for(url)) as db:
        db.executescript("create table counter (id int); insert into counter ({id: 1, n: 0})")
        yield db


@pytest.mark.parametrize("cut", Cut)
def test_a_statement_whose_commit_is_cut_happens_once(counter, proxy, cut):
    proxy.cut_next_commit(cut)
    assert counter.execute("update counter set n = n + 1 where id = 1").rowcount == 1
    proxy.wait_for_late_deliveries()
    assert proxy.cuts == [cut]
    assert counter["counter"][1]["n"] == 1


@pytest.mark.parametrize("cut", Cut)
def test_a_transaction_whose_commit_is_cut_is_told_the_truth(counter, proxy, cut):
    proxy.cut_next_commit(cut)
    try:
        with counter.transaction():
            counter["counter"].insert({"id": 2, "n": 0})
        has_committed = True
    except quiredb.StorageError as error:
        assert error.retryable and not error.outcome_unknown
        has_committed = False

    proxy.wait_for_late_deliveries()
    assert proxy.cuts == [cut]
    assert (2 in counter["counter"]) == has_committed
    # In the other cuts, the commit races with the question about it.
    assert not (has_committed and cut is Cut.LOST)


def test_an_outcome_that_cannot_be_learned_is_called_unknown_and_not_retried(url, counter, proxy):
    db = quiredb.connect(proxy.url_for(url), lock_timeout=0.2)

    def add_one(db):
        db.execute("update counter set n = n + 1 where id = 1")

    db.run_transaction(add_one)

    def cut_everything():
        proxy.is_refusing = True
        proxy.cut_all()
        return Cut.UNANSWERED

    proxy.choose_cut = cut_everything
    with pytest.raises(quiredb.StorageError, match="outcome of the commit is unknown") as raised:
        db.run_transaction(add_one)
    assert raised.value.outcome_unknown
    assert not raised.value.retryable

    proxy.wait_for_late_deliveries()
    proxy.is_refusing = False
    assert db["counter"][1]["n"] == 2


def test_rows_from_an_iterator_are_not_written_again(counter, proxy):
    proxy.cut_next_commit(Cut.LOST)
    with pytest.raises(quiredb.StorageError) as raised:
        counter["counter"].insert_many({"id": n, "n": 0} for n in range(2, 9))
    assert raised.value.retryable
    assert len(counter["counter"]) == 1

    proxy.cut_next_commit(Cut.LOST)
    assert counter["counter"].insert_many([{"id": n, "n": 0} for n in range(2, 9)]) == 7
    assert len(counter["counter"]) == 8


def test_an_idle_connection_that_broke_is_replaced(server, url):
    db = quiredb.connect(url)
    db.execute("create table t (id int)")
    server.crash_and_restart()
    db["t"].insert_many({"id": n} for n in range(3))
    server.crash_and_restart()
    assert db["t"][1] == {"id": 1}
    server.crash_and_restart()
    with db.transaction():
        db["t"].delete(1)
    assert len(db["t"]) == 2


def test_a_server_that_is_away_is_waited_for_until_an_interrupt(url, proxy):
    db = quiredb.connect(proxy.url_for(url), lock_timeout=TIME_LIMIT_SECONDS)
    db.executescript("create table t (id int); insert into t ({id: 0})")

    def run_while_away(sql, meanwhile):
        proxy.is_refusing = True
        proxy.cut_all()
        refusals = proxy.refusals
        with ThreadPoolExecutor() as pool:
            rows = pool.submit(lambda: db.execute(sql).fetchall())
            wait_until(lambda: proxy.refusals > refusals + 1)
            meanwhile()
        return rows.result()

    def come_back():
        proxy.is_refusing = False

    assert run_while_away("insert into t ({id: 1}) returning id", come_back) == [1]
    assert run_while_away("select id from t", come_back) == [0, 1]
    with pytest.raises(quiredb.Error, match="interrupted"):
        run_while_away("select id from t", db.interrupt)


def test_a_transaction_that_loses_its_connection_changes_nothing(server, url):
    db = quiredb.connect(url)
    db.execute("create table t (id int)")
    with pytest.raises(quiredb.StorageError, match="connection to the server was lost") as raised, db.transaction():
        db["t"].insert({"id": 1})
        server.crash_and_restart()
    assert raised.value.retryable
    assert len(db["t"]) == 0
