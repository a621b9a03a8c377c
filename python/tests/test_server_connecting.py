"""Connecting to a server: what can go wrong, and what is said then."""

import socket
import subprocess
import traceback
from pathlib import Path

import pytest
import trustme
from postgres import PASSWORD, Server, free_port

import quiredb


def refusal(url, password=PASSWORD, **options):
    with pytest.raises(quiredb.Error) as raised:
        quiredb.connect(url, **options)
    error = raised.value
    shown = "".join(traceback.format_exception_only(error)) + repr(error) + repr(vars(error))
    assert password not in shown
    return error


def run_on_server(server, sql):
    command = [server.programs / "psql", "--quiet", "--set=ON_ERROR_STOP=1", "--command", sql, server.url]
    subprocess.run(command, check=True)


def test_a_wrong_or_missing_password(url, monkeypatch):
    monkeypatch.delenv("PGPASSWORD", raising=False)
    error = refusal(url.replace(PASSWORD, "guessed"), password="guessed")
    assert 'password authentication failed for user "app"' in str(error)
    assert not error.retryable

    without_password = url.replace(f":{PASSWORD}", "")
    assert "PGPASSWORD" in refusal(without_password).help
    assert "given as a string" in str(refusal(Path(url)))
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    assert quiredb.connect(without_password).tables() == []


def test_the_password_is_in_no_repr(url):
    db = quiredb.connect(url)
    db.execute("create table t")
    for thing in [db, db["t"], db.collection("t"), db.execute("select 1"), db.transaction()]:
        assert PASSWORD not in repr(thing) + str(thing)
    db.close()
    assert PASSWORD not in repr(db)
    with pytest.raises(quiredb.StaticError, match="`compact` has no meaning") as raised:
        quiredb.compact(url)
    assert PASSWORD not in str(raised.value)


def test_an_absent_server():
    port = free_port()
    error = refusal(f"postgresql://app:{PASSWORD}@127.0.0.1:{port}/shop")
    assert f"cannot connect to postgresql://app@127.0.0.1:{port}/shop" in str(error)
    assert "refused" in str(error)
    assert error.retryable


def test_a_server_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        error = refusal(f"postgresql://app:{PASSWORD}@127.0.0.1:{silent.getsockname()[1]}/shop?connect_timeout=1")
    assert "no answer for 1 s" in str(error)


def test_an_absent_database(url):
    assert 'database "shop" does not exist' in str(refusal(url.replace("/postgres?", "/shop?")))
    assert "there is no database at" in str(refusal(url, create=False))


def test_a_foreign_schema_is_left_alone(server):
    run_on_server(server, "create schema theirs; create table theirs.invoices (id int)")
    error = refusal(f"{server.url}?schema=theirs")
    assert "is not a Quire database: its schema has the table `invoices`" in str(error)
    run_on_server(server, "drop table theirs.invoices; drop schema theirs restrict")

    run_on_server(server, "create schema alike; create table alike.quire_header (title text)")
    assert "is not a Quire database" in str(refusal(f"{server.url}?schema=alike"))


def test_a_user_who_owns_only_a_schema(server):
    run_on_server(server, f"create user lodger password '{PASSWORD}'; create schema lodging authorization lodger")
    url = server.url.replace("//app:", "//lodger:")
    assert "permission denied" in str(refusal(url))
    db = quiredb.connect(f"{url}?schema=lodging")
    db.executescript("create table t; insert into t (1)")
    assert list(db["t"]) == [1]


def test_databases_that_share_a_server_are_apart(server):
    names = ["Shop", "shop", "sh%22op%3B%40"]
    for name in names:
        quiredb.connect(f"{server.url}?schema={name}").collection("t").insert_one({"_id": name})
    for name in names:
        assert list(quiredb.connect(f"{server.url}?schema={name}")["t"]) == [{"_id": name}]


def test_tls_is_refused_by_a_server_without_it(url):
    assert "does not support TLS" in str(refusal(f"{url}&sslmode=require"))


def test_a_certificate_is_checked_as_sslmode_says(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ours.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")

    with Server() as server:
        pem = server.folder / "server.pem"
        authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(pem)
        pem.chmod(0o600)
        server.give(pem)
        server.configure(ssl="on", ssl_cert_file=pem, ssl_key_file=pem)
        (server.data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256")
        server.crash_and_restart()

        by_address = server.url
        by_name = server.url.replace("127.0.0.1", "localhost")
        ours = f"sslrootcert={tmp_path / 'ours.pem'}"
        other = f"sslrootcert={tmp_path / 'other.pem'}"
        for url in [
            by_address,
            f"{by_address}?sslmode=require",
            f"{by_address}?sslmode=verify-ca&{ours}",
            f"{by_name}?sslmode=verify-full&channel_binding=require&{ours}",
        ]:
            db = quiredb.connect(url)
            db.executescript("create table if not exists t (id int)")
            db["t"].insert({"id": 1, "text": "x" * 3_000_000})
            assert len(db["t"][1]["text"]) == 3_000_000

        for url in [
            f"{by_name}?sslmode=verify-full",
            f"{by_name}?sslmode=verify-full&{other}",
            f"{by_name}?sslmode=require&{other}",
            f"{by_address}?sslmode=verify-full&{ours}",
        ]:
            assert "certificate is not trusted" in str(refusal(url))
        assert "no encryption" in str(refusal(f"{by_name}?sslmode=disable"))
        assert "absent.pem" in str(refusal(f"{by_name}?sslmode=verify-ca&sslrootcert=absent.pem"))
