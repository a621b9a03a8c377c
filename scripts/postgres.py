#!/usr/bin/env python3
"""A PostgreSQL server for the tests and the benchmark, on loopback and in a temporary folder.

    scripts/postgres.py [--durable] COMMAND...

runs a command with QUIRE_TEST_URL naming such a server, unless that variable names one already.
"""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

PASSWORD = "only-for-tests"
# PostgreSQL refuses to run as root.
UNPRIVILEGED_USER = "nobody"


def find_programs() -> Path | None:
    """The folder of the server's programs. Debian keeps them off the path."""
    on_path = shutil.which("initdb")
    if on_path:
        return Path(on_path).resolve().parent
    in_debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(in_debian, key=lambda path: float(path.parts[-3]), default=None)
    return newest.parent if newest else None


def find_or_install_programs() -> Path:
    if not find_programs() and shutil.which("apt-get"):
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        apt_get = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]
        subprocess.run([*apt_get, "update"], check=True)
        subprocess.run([*apt_get, "install", "--yes", "postgresql"], check=True)
    programs = find_programs()
    if not programs:
        sys.exit("install PostgreSQL, and put its `initdb` on the path")
    return programs


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    """Unless it is durable it never syncs, which loses nothing when only its processes are killed."""

    def __init__(self, is_durable: bool = False) -> None:
        self.programs = find_or_install_programs()
        self.folder = Path(tempfile.mkdtemp(prefix="quire-postgres-"))
        self.data = self.folder / "data"
        self.port = free_port()
        self.url = f"postgresql://app:{PASSWORD}@127.0.0.1:{self.port}/postgres"

        self.give(self.folder)
        password_file = self.folder / "password"
        password_file.write_text(PASSWORD)
        self.give(password_file)
        login = ["--username=app", "--auth=scram-sha-256", f"--pwfile={password_file}"]
        self.run("initdb", "--no-sync", "--encoding=UTF8", "--locale=C", *login)
        self.configure(
            listen_addresses="127.0.0.1",
            port=self.port,
            unix_socket_directories=self.folder,
            fsync="on" if is_durable else "off",
        )
        self.start()

    def give(self, path: Path) -> None:
        """Makes a file the server's own."""
        if os.geteuid() == 0:
            shutil.chown(path, UNPRIVILEGED_USER)

    def run(self, program: str, *arguments: str, check: bool = True) -> None:
        user: dict[str, Any] = {}
        if os.geteuid() == 0:
            entry = pwd.getpwnam(UNPRIVILEGED_USER)
            user = {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": []}
        command = [str(self.programs / program), "-D", str(self.data), *arguments]
        subprocess.run(command, cwd=self.folder, stdout=subprocess.DEVNULL, check=check, **user)

    def configure(self, **settings: object) -> None:
        """The settings hold from the next start."""
        with open(self.data / "postgresql.conf", "a") as file:
            for name, value in settings.items():
                file.write(f"{name} = '{value}'\n")

    def start(self) -> None:
        self.run("pg_ctl", "start", "--wait", f"--log={self.folder / 'log'}")

    def crash_and_restart(self) -> None:
        self.run("pg_ctl", "stop", "--mode=immediate")
        self.start()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.run("pg_ctl", "stop", "--mode=immediate", check=False)
        shutil.rmtree(self.folder)


def main() -> int:
    is_durable = sys.argv[1:2] == ["--durable"]
    command = sys.argv[2:] if is_durable else sys.argv[1:]
    if not command:
        sys.exit(__doc__)
    if os.environ.get("QUIRE_TEST_URL"):
        return subprocess.call(command)

    # By default these would end this process at once, and leave the server running.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with Server(is_durable) as server:
        return subprocess.call(command, env=os.environ | {"QUIRE_TEST_URL": server.url})


if __name__ == "__main__":
    sys.exit(main())
