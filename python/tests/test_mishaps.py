"""Ordinary mishaps around a database's files. None may lose a commit or change a snapshot."""

import errno
import fcntl
import itertools
import os
import shutil
import signal
import time

import pytest
from peer import TIME_LIMIT_SECONDS, Refused

import quiredb

CONTAINER = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child"]
SUM = "select sum(n) from users"


def with_mounts(folder, script):
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", f'{script} && exec "$@"', str(folder)]


def create(path, rows):
    with quiredb.connect(path) as db:
        db.execute("create table users (id int) as select {id: id, n: 1} from range(0, ?) as id", [rows])


def stored_ids(path):
    with quiredb.connect(path, create=False) as db:
        assert db.verify() == []
        return db.execute("select id from users").fetchall()


def churn(writer):
    """Frees the table's pages, and uses them again."""
    for _ in range(10):
        writer.sql("update users set n = n + 1")


def kill_after_writes(writer, statement, count):
    """Returns False if the statement ended before it had written `count` times."""
    folder = os.open(os.path.dirname(writer.path), os.O_RDONLY)
    # The kernel stops the writer after each write to a file in the folder.
    fcntl.fcntl(folder, fcntl.F_SETOWN, writer.process.pid)
    fcntl.fcntl(folder, fcntl.F_SETSIG, signal.SIGSTOP)
    try:
        fcntl.fcntl(folder, fcntl.F_NOTIFY, fcntl.DN_MODIFY | fcntl.DN_MULTISHOT)
    except OSError:
        pytest.skip("this kernel has no directory notices")

    writer.send(f"db.execute({statement!r})")
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    while count > 0 and not writer.has_replied(0.001):
        assert time.monotonic() < deadline
        if os.waitid(os.P_PID, writer.process.pid, os.WSTOPPED | os.WNOHANG):
            count -= 1
            if count > 0:
                writer.process.send_signal(signal.SIGCONT)
    writer.kill()
    os.close(folder)
    return count == 0


@pytest.mark.parametrize("statement", ["create table extra (id int)", "create index on users (n)"])
def test_a_writer_is_killed_at_each_write_of_a_definition(tmp_path, peer, statement):
    for count in itertools.count(1):
        path = tmp_path / f"{count}.quire"
        create(path, 1)
        with quiredb.connect(path) as survivor:
            assert len(survivor["users"]) == 1
            was_killed = kill_after_writes(peer(path).connect(), statement, count)
            survivor.execute("create table later (id int)")
            survivor["later"].insert({"id": 5})
            survivor["users"].insert({"id": 1, "n": 2})
        assert stored_ids(path) == [0, 1]
        assert peer(path).connect().sql("select id from later") == [5]
        if not was_killed:
            break
    assert count > 2


def test_copying_the_folder_loses_no_lock(path, peer, tmp_path_factory):
    create(path, 5000)
    host = peer().connect()
    host.hold_snapshot()
    host.run(f"shutil.copytree({str(path.parent)!r}, {str(tmp_path_factory.mktemp('copy') / 'data')!r})")
    churn(peer().connect())
    assert host.sql(SUM) == [5000]


@pytest.mark.parametrize("in_transaction", [False, True])
@pytest.mark.parametrize("suffix", ["", "-lock"])
@pytest.mark.parametrize("mishap", ["deleted", "moved", "replaced"])
def test_a_writer_refuses_once_a_file_has_lost_its_name(db, path, mishap, suffix, in_transaction):
    file = f"{path}{suffix}"
    if in_transaction:
        db.execute("begin")
        db["users"].insert({"id": 1})

    if mishap == "deleted":
        os.remove(file)
    else:
        os.rename(file, f"{file}.old")
    if mishap == "replaced":
        shutil.copy(f"{file}.old", file)

    with pytest.raises(quiredb.StorageError, match=f"{mishap}.* open it again"):
        db.execute("commit" if in_transaction else "insert into users ({id: 1})")
    assert len(db["users"]) == 0


def test_a_database_made_anew_gets_a_lock_file_of_its_own(path, peer):
    create(path, 5000)
    old = peer().connect()
    os.remove(path)
    create(path, 2)
    churn(peer().connect())
    assert old.sql(SUM) == [5000]
    with pytest.raises(Refused, match="replaced"):
        old.sql("insert into users ({id: 9})")
    assert stored_ids(path) == [0, 1]


@pytest.mark.parametrize("mishap", ["lock deleted", "renamed", "linked"])
def test_a_second_lock_file_for_one_database_is_refused(path, peer, mishap):
    create(path, 1)
    first = peer().connect()
    other_path = path.with_name("other.quire")
    if mishap == "lock deleted":
        os.remove(f"{path}-lock")
        other_path = path
    elif mishap == "renamed":
        os.rename(path, other_path)
    else:
        os.link(path, other_path)

    with pytest.raises(quiredb.StorageError, match="different lock file"):
        quiredb.connect(other_path)
    first.kill()
    assert stored_ids(other_path) == [0]


def test_a_file_that_is_overwritten_in_place_is_refused_until_all_have_closed_it(path, peer):
    create(path, 1)
    saved = path.read_bytes()
    host = peer().connect()
    churn(host)
    with path.open("r+b") as file:
        file.write(saved)

    with pytest.raises(Refused, match="overwritten"):
        host.sql("insert into users ({id: 9})")
    with pytest.raises(quiredb.StorageError, match="overwritten"):
        quiredb.connect(path)
    host.kill()
    assert stored_ids(path) == [0]


def test_a_read_only_mount_is_refused_unless_immutable(path, peer):
    create(path, 3)
    reader = peer(wrapper=with_mounts(path.parent, 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"'))
    with pytest.raises(Refused, match="--immutable"):
        reader.connect(read_only=True)
    assert reader.connect(immutable=True).sql(SUM) == [3]


def test_a_forked_child_does_not_keep_its_killed_parents_locks(path, peer):
    create(path, 1)
    parent = peer().connect()
    parent.run("transaction = db.transaction()")
    child = parent.run("import signal\nanswer = os.fork()\nif answer == 0: signal.alarm(60); signal.pause()")
    parent.kill()
    try:
        with quiredb.connect(path, lock_timeout=1) as db:
            db["users"].insert({"id": 1})
        quiredb.compact(path)
    finally:
        os.kill(child, signal.SIGKILL)
    assert stored_ids(path) == [0, 1]


def test_no_file_becomes_a_standard_stream_or_reaches_another_program(path, peer):
    create(path, 1)
    host = peer()
    host.run("os.closerange(0, 3)")
    host.connect().sql("insert into users ({id: 1})")
    assert host.run("answer = [os.readlink(f'/proc/self/fd/{n}') for n in range(3)]") == ["/dev/null"] * 3

    inherited = host.run("answer = os.popen('ls -l /proc/self/fd/').read()")
    assert "/proc/" in inherited
    assert path.name not in inherited


def test_a_writer_notices_that_its_descriptor_is_another_files(path, peer):
    create(path, 1)
    host = peer().connect()
    bystander = path.with_name("bystander")
    host.run(
        f"file = os.open({str(bystander)!r}, os.O_RDWR | os.O_CREAT)\n"
        "for name in os.listdir('/proc/self/fd'):\n"
        f"    if os.path.realpath('/proc/self/fd/' + name) == {str(path)!r}: os.dup2(file, int(name))"
    )
    with pytest.raises(Refused, match="closed the descriptor"):
        host.sql("insert into users ({id: 1})")
    assert bystander.read_bytes() == b""


def test_a_full_disk_gives_an_error_and_no_signal(path, peer):
    host = peer(wrapper=with_mounts(path.parent, 'mount -t tmpfs -o size=1m tmpfs "$0"')).connect()
    host.sql("create table users (id int) as select {id: id, n: 1} from range(0, 50) as id")
    fill = f"os.system('cat /dev/zero >> {path.parent}/filler 2> /dev/null')"
    host.run(fill)
    host.run("cursors = [db.execute('select * from users') for _ in range(1000)]")

    host.run(f"del cursors; db.close(); os.remove('{path}-lock'); {fill}")
    with pytest.raises(Refused, match="free some disk"):
        host.connect()
    host.run(f"os.remove('{path.parent}/filler')")
    assert host.connect().sql(SUM) == [50]


def test_a_process_with_the_same_id_waits_its_turn_and_clears_the_dead_ones_snapshot(path, peer):
    create(path, 500)
    # It stays open, so that the lock file is not reset.
    peer().connect()
    first = peer(wrapper=CONTAINER).connect()
    first.hold_snapshot()
    second = peer(wrapper=CONTAINER)
    with pytest.raises(Refused, match="another process with this one's id, 1,"):
        second.connect()

    first.kill()
    second.connect(durability="off").run("for n in range(500): db.execute('update users set n = 2 where id = ?', [n])")
    assert path.stat().st_size < 500_000


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_lock_file_gets_the_databases_owner_and_mode(path):
    create(path, 1)
    os.remove(f"{path}-lock")
    os.chown(path, 1234, 5678)
    path.chmod(0o660)
    assert stored_ids(path) == [0]
    lock = os.stat(f"{path}-lock")
    assert lock.st_uid == 1234
    assert lock.st_gid == 5678
    assert lock.st_mode & 0o777 == 0o660


def test_a_lock_timeout_is_retryable_and_misuse_is_not(db, path, peer):
    peer().connect().run("transaction = db.transaction()")
    with quiredb.connect(path, lock_timeout=0.01) as impatient:
        with pytest.raises(quiredb.TransactionError) as timeout:
            impatient["users"].insert({"id": 1})
        with pytest.raises(quiredb.TransactionError) as misuse:
            impatient.execute("commit")
    assert timeout.value.retryable is True
    assert misuse.value.retryable is False

    with pytest.raises(quiredb.StorageError) as failure:
        quiredb.connect(f"{path}/inside")
    assert failure.value.__cause__.errno == errno.ENOTDIR
    assert "os error" not in str(failure.value)
