"""Many threads that commit at once, and so in groups."""

import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from peer import TIME_LIMIT_SECONDS

import quiredb

# Each thread moves money with one statement, which also leaves a receipt, and prints that once it has returned.
TRANSFERS = """
import itertools, os, random, resource, signal, sys, threading, quiredb
path, name, size_limit = sys.argv[1:]
db = quiredb.connect(path, lock_timeout=60)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(size_limit), int(size_limit)))

def transfer(thread):
    for round in itertools.count():
        receipt = f"{name}-{thread}-{round}"
        source, target = random.sample(range(8), 2)
        try:
            db.execute(
                '''insert into ledger (
                     {id: $2, cents: ledger[$2].cents - 7}, {id: $3, cents: ledger[$3].cents + 7},
                     {id: $1, cents: 0})''',
                [receipt, str(source), str(target)],
            )
        except quiredb.StorageError:
            return
        os.write(1, f"{receipt}\\n".encode())

for thread in range(16):
    threading.Thread(target=transfer, args=[thread]).start()
"""


@pytest.fixture
def bank(path):
    with quiredb.connect(path, lock_timeout=TIME_LIMIT_SECONDS) as db:
        db.execute("create table ledger (id string)")
        db["ledger"].insert_many({"id": str(n), "cents": 100} for n in range(8))
        db.enable_log()
        yield db


def start_transfers(path, name, size_limit=2**40):
    command = [sys.executable, "-c", TRANSFERS, path, name, str(size_limit)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def receipts_of(bank):
    assert bank.execute("select sum(cents) from ledger").fetchall() == [800]
    assert bank.verify() == []
    return set(bank.execute("select id from ledger where id like '%-%'"))


def test_a_killed_group_loses_nothing_that_was_acknowledged(bank, path):
    acknowledged = set()
    for round in range(6):
        with start_transfers(path, f"r{round}") as process:
            try:
                lines = [process.stdout.readline() for _ in range(random.randrange(50, 300))]
                time.sleep(random.random() / 100)
            finally:
                process.kill()
            acknowledged |= {line.strip() for line in [*lines, *process.stdout]}
        assert acknowledged <= receipts_of(bank)


def test_all_are_told_of_a_shared_commit_that_fails(bank, path):
    with start_transfers(path, "r", size_limit=path.stat().st_size + 400_000) as process:
        printed, _ = process.communicate(timeout=TIME_LIMIT_SECONDS)
    assert printed and set(printed.split()) == receipts_of(bank)


def test_a_busy_group_lets_another_process_write(bank, path):
    with start_transfers(path, "r") as process, ThreadPoolExecutor(1) as pool:
        try:
            assert process.stdout.readline()
            pool.submit(process.stdout.read)
            with quiredb.connect(path, lock_timeout=5) as other:
                for n in range(20):
                    other["ledger"].insert({"id": f"other-{n}", "cents": 0})
            assert process.poll() is None
        finally:
            process.kill()
    assert "other-19" in receipts_of(bank)
