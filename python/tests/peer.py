"""Another process that has the package, and runs the code that a test sends it."""

import ast
import select
import subprocess
import sys

import pytest

TIME_LIMIT_SECONDS = 60

# It talks through copies of its standard streams, so that a test may close the originals.
SERVER = """
import ast, os, shutil, quiredb
requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
for request in requests:
    answer = None
    try:
        exec(ast.literal_eval(request))
        reply = ("ok", answer)
    except quiredb.Error as error:
        reply = ("refused", str(error))
    print(repr(reply), file=replies, flush=True)
"""


class Refused(Exception):
    """The peer met a `quiredb.Error`."""


class Peer:
    def __init__(self, path, wrapper=()):
        if wrapper and subprocess.run(["env", *wrapper, "true"], capture_output=True, timeout=10).returncode != 0:
            pytest.skip("this machine allows no namespaces")
        self.path = str(path)
        command = [*wrapper, sys.executable, "-c", SERVER]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def send(self, code):
        print(repr(code), file=self.process.stdin, flush=True)

    def has_replied(self, seconds=0):
        return bool(select.select([self.process.stdout], [], [], seconds)[0])

    def run(self, code):
        """Returns what the code leaves in `answer`."""
        self.send(code)
        assert self.has_replied(TIME_LIMIT_SECONDS), f"the peer hangs in: {code}"
        reply = self.process.stdout.readline()
        assert reply, f"the peer ended with status {self.process.wait(TIME_LIMIT_SECONDS)} in: {code}"

        outcome, value = ast.literal_eval(reply)
        if outcome == "refused":
            raise Refused(value)
        return value

    def connect(self, **options):
        self.run(f"db = quiredb.connect({self.path!r}, lock_timeout=1, **{options!r})")
        return self

    def sql(self, text):
        return self.run(f"answer = db.execute({text!r}).fetchall()")

    def hold_snapshot(self):
        self.run("snapshot = db.transaction(read_only=True)")

    def kill(self):
        self.process.kill()
        self.process.wait(TIME_LIMIT_SECONDS)
        self.process.stdin.close()
        self.process.stdout.close()
