"""The package on a server. Two connections of one URL share nothing else, so they stand for two machines."""

import json
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import quiredb

MANUAL = Path(__file__).parents[2] / "docs/server.md"


@pytest.fixture
def db(url):
    with quiredb.connect(url) as db:
        db.executescript("create table counter (id int); insert into counter ({id: 1, n: 0})")
        yield db


def add_one(db):
    db.execute("update counter set n = n + 1 where id = 1")


def test_the_manuals_program_runs(url):
    program = "\n".join(re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL))
    assert "postgresql://app@localhost/shop" in program
    exec(program.replace("postgresql://app@localhost/shop", url), {})


def test_a_transaction_that_collides_says_that_it_is_worth_retrying(db, url):
    with pytest.raises(quiredb.TransactionError, match="worth retrying") as raised, db.transaction():
        add_one(db)
        add_one(quiredb.connect(url))
    assert raised.value.retryable
    assert not db.in_transaction
    assert db["counter"][1]["n"] == 1


def test_run_transaction_starts_again_after_a_collision_and_after_nothing_else(db, url):
    seen = []

    def work(db):
        seen.append(db["counter"][1]["n"])
        add_one(db)
        if len(seen) < 3:
            add_one(quiredb.connect(url))
        return "done"

    assert db.run_transaction(work) == "done"
    assert seen == [0, 1, 2]

    with pytest.raises(ZeroDivisionError):
        db.run_transaction(lambda db: (work(db), 1 / 0))
    assert seen == [0, 1, 2, 3]
    assert db["counter"][1]["n"] == 3


@pytest.mark.parametrize("has_history", [False, True])
def test_long_work_gets_through_a_stream_of_short_writes(db, url, has_history):
    db.execute("insert into counter select {id: n, n: 0} from range(2, 5000) as n")
    if has_history:
        db.enable_log()
    is_done = threading.Event()

    def keep_adding():
        other = quiredb.connect(url, lock_timeout=60)
        count = 0
        while not is_done.is_set():
            add_one(other)
            count += 1
        return count

    with ThreadPoolExecutor() as pool:
        added = pool.submit(keep_adding)
        try:
            db.execute("create index on counter (n)")
            db.execute("update counter set n = n + 1, is_seen = true")
            db.run_transaction(lambda db: db.execute("update counter set n = n + 1"))
        finally:
            is_done.set()
    assert db["counter"][1]["n"] == added.result() + 2
    assert db.verify() == []


def test_priority_holds_up_only_the_commits_of_others(url, db):
    hasty = quiredb.connect(url, lock_timeout=0.05)
    tries = []

    def work(db):
        add_one(db)
        other = quiredb.connect(url, lock_timeout=0.05)
        tries.append(other["counter"][1]["n"])
        try:
            add_one(other)
        except quiredb.TransactionError as error:
            assert "timed out waiting for another writer" in str(error) and error.retryable
            db.execute("insert into counter ({id: 2, is_new: true})")

    hasty.run_transaction(work)
    assert len(tries) > 2
    assert list(db["counter"]) == [{"id": 1, "n": len(tries)}, {"id": 2, "is_new": True}]


def test_a_stored_file_is_put_again_after_a_collision(url):
    def work(letter):
        db = quiredb.connect(url, lock_timeout=60)
        return [db.put_file("f", letter * 1000) for _ in range(20)]

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(work, [b"a", b"b"])) == [[1000] * 20] * 2


def test_collections_lose_no_update_among_machines(url):
    def work(worker):
        db = quiredb.connect(url, lock_timeout=60)
        tickets = []
        for round in range(10):
            counter = db.collection("counters").find_one_and_update(
                {"_id": "tickets"}, {"$inc": {"n": 1}}, upsert=True, return_document=True
            )
            tickets.append(counter["n"])
            db.collection("log").insert_many([{"worker": worker}, {f"round{round}": worker}])
            db.collection("log").update_one({"_id": "total"}, {"$push": {"by": worker}}, upsert=True)
        return tickets

    with ThreadPoolExecutor(4) as pool:
        tickets = sum(pool.map(work, range(4)), [])
    assert sorted(tickets) == list(range(1, 41))
    log = quiredb.connect(url).collection("log")
    assert log.count_documents({}) == 81
    assert sorted(log.find_one({"_id": "total"})["by"]) == sorted([0, 1, 2, 3] * 10)


def test_one_may_write_while_reading_a_cursor(db):
    db["counter"].insert_many({"id": n, "n": 0} for n in range(2, 3001))
    seen = 0
    for row in db.execute("select * from counter"):
        seen += 1
        if row["id"] % 100 == 0:
            db["counter"].insert({"id": row["id"] + 5000, "n": 0})
    assert seen == 3000
    assert len(db["counter"]) == 3030


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_leaves_its_parents_connections_alone(db, url):
    with db.transaction():
        db["counter"].insert({"id": 2, "n": 0})
        child = os.fork()
        if child == 0:
            status = 1
            try:
                add_one(quiredb.connect(url))
                db.close()
                status = 0
            finally:
                os._exit(status)
        assert os.waitpid(child, 0)[1] == 0
    assert list(db["counter"]) == [{"id": 1, "n": 1}, {"id": 2, "n": 0}]


@pytest.mark.parametrize(
    ("sql", "round_trips"),
    [
        ("select * from keyed where id = $1", 1),
        ("insert into keyed ({id: -$1, v: 0})", 2),
        ("insert into plain ({v: $1})", 3),
        ("insert into people ({id: -$1, email: 'b' || $1})", 3),
        ("update keyed set v = v + 1 where id = $1", 2),
    ],
)
def test_the_round_trips_of_a_statement(url, proxy, sql, round_trips):
    db = quiredb.connect(proxy.url_for(url))
    db.executescript("""
        create table keyed (id int); create index on keyed (v);
        insert into keyed select {id: n, v: n} from range(0, 100) as n;
        create table plain; insert into plain ({v: 0});
        create table people (id int); create unique index on people (email);
        insert into people ({id: 0, email: 'a'})""")

    counts = []
    for number in range(1, 8):
        before = proxy.requests
        db.execute(sql, [number]).fetchall()
        counts.append(proxy.requests - before)
    # The first also reads the definitions, and now and then one asks for a table's size.
    assert 1 <= sorted(counts)[3] <= round_trips


SHOP = """
    create table cities (id int); insert into cities select {id: n, name: 'c' || n} from range(0, 9000) as n;
    create table people (id int); insert into people select {id: n, city: n * 31 % 9000} from range(0, 9000) as n;
    create table orders (id int); create index on orders (buyer);
    insert into orders select {id: n, buyer: n * 7919 % 9000, gifts: [n * 13 % 9000, n * 17 % 9500]}
    from range(0, 18000) as n"""

# Each looks up several hundred rows, all over their tables.
LOOKUPS = [
    "select p.city from orders as o join people as p on p.id = o.buyer where o.id < 400",
    "select sum(p.city) from orders as o join people as p on p.id = o.buyer where o.id < 400",
    "select c.name from orders as o, people as p, cities as c where p.id = o.buyer and c.id = p.city and o.id < 400",
    "select o.gifts from people as p join orders as o on o.buyer = p.id * 20 where p.id < 400",
    "select [g, p.city] from orders as o, o.gifts as g left join people as p on p.id = g where o.id < 300",
    "select cities[people[buyer].city].name from orders limit 400",
    "select sum(people[buyer].city) from orders where id < 400",
    "select (select max(o.id) from orders as o where o.buyer = p.city) from people as p where p.id < 400",
    "select people[n * 997 % 9000].city from range(0, 1500) as n",
    "select people[x.buyer].city from (select * from orders where id < 900 order by gifts limit 400) as x",
    "select people[buyer].city + (select max(p.city) from people as p where p.id = 7) from orders limit 400",
    "update orders set city = people[buyer].city where id < 400 returning city",
]


def test_a_loops_lookups_are_fetched_together(url, proxy):
    file = quiredb.connect(":memory:")
    file.executescript(SHOP)
    file.backup(url)
    db = quiredb.connect(proxy.url_for(url))
    for sql in LOOKUPS:
        expected = file.execute(sql).fetchall()
        assert db.execute(sql).fetchall() == expected, sql
        before = proxy.requests
        assert db.execute(sql).fetchall() == expected, sql
        assert proxy.requests - before < 30, sql


@pytest.mark.parametrize("definition", ["", "(id int)", "(id integer primary key, email text)"])
def test_many_rows_are_checked_against_a_unique_index_together(url, proxy, tmp_path, definition):
    db = quiredb.connect(proxy.url_for(url))
    db.executescript(f"""
        create table t {definition}; create unique index on t (email);
        insert into t select {{id: n, email: 'a' || n}} from range(0, 20000) as n""")
    rows = "select {id: $1 - n, email: 'a' || (n * 7919 % 20000) || $1} from range(0, 500) as n"
    file = tmp_path / "rows.json"
    file.write_text(json.dumps(db.execute(rows, [-9000]).fetchall()))

    for sql, parameter in [(f"insert into t {rows} on conflict ignore", -1), ("copy t from ?", str(file))]:
        before = proxy.requests
        assert db.execute(sql, [parameter]).rowcount == 500
        assert proxy.requests - before < 30, sql


def test_a_scans_memory_does_not_grow_with_the_table(db, url):
    program = """
import re, sys, quiredb
def peak_bytes():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
db = quiredb.connect(sys.argv[1])
before = peak_bytes()
print(sum(db.execute("select length(text) from wide")), peak_bytes() - before)
"""
    db.execute("create table wide (id int)")
    db.execute("insert into wide select {id: n, text: repeat('x', 100000)} from range(0, 3000) as n")
    scanned, grown = map(int, subprocess.check_output([sys.executable, "-c", program, url]).split())
    assert scanned == 300_000_000
    assert grown < scanned / 2
