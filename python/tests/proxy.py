"""A proxy on loopback between Quire and the test's own server, which cuts connections around `commit`."""

import contextlib
import enum
import socket
import struct
import threading
import time

LATE_SECONDS = 0.2


class Cut(enum.Enum):
    """What becomes of a commit whose client is cut off. The client never hears an answer."""

    LOST = "the writes arrive, and the commit does not"
    UNANSWERED = "all arrives"
    LATE_COMMIT = "the writes arrive, and the commit when the client has long been asking about it"
    LATE_WRITES = "both arrive when the client has been told that they will not"


class Proxy:
    def __init__(self, server):
        self.server_port = server.port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        # Gives a Cut, or None, for each commit of a transaction that has written.
        self.choose_cut = lambda: None
        self.cuts = []
        self.is_refusing = False
        self.refusals = 0
        self.clients = []
        # How often a client has sent something. A short request is sent at once, so it counts as one.
        self.requests = 0
        self.late_deliveries = []
        threading.Thread(target=self.accept, daemon=True).start()

    def url_for(self, url):
        return url.replace(f":{self.server_port}/", f":{self.port}/") + "&sslmode=disable"

    def cut_next_commit(self, cut):
        cuts = iter([cut])
        self.choose_cut = lambda: next(cuts, None)

    def cut_all(self):
        for client in self.clients:
            hang_up(client)

    def wait_for_late_deliveries(self):
        for thread in self.late_deliveries:
            thread.join()

    def close(self):
        hang_up(self.listener)

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=[client], daemon=True).start()

    def serve(self, client):
        with contextlib.suppress(OSError):
            if self.is_refusing:
                self.refusals += 1
            else:
                self.clients.append(client)
                server = socket.create_connection(("127.0.0.1", self.server_port))
                Relay(self, client, server).run()
        hang_up(client)


class Relay:
    def __init__(self, proxy, client, server):
        self.proxy = proxy
        self.client = client
        self.server = server
        self.texts = {}
        for end in [client, server]:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def run(self):
        answering = threading.Thread(target=self.pass_answers, daemon=True)
        answering.start()
        try:
            self.pass_requests()
            # The server works through what it has been sent, and then closes.
            self.server.shutdown(socket.SHUT_WR)
            answering.join()
        finally:
            hang_up(self.server)

    def pass_answers(self):
        with contextlib.suppress(OSError):
            while answer := self.server.recv(1 << 16):
                with contextlib.suppress(OSError):
                    self.client.sendall(answer)
        hang_up(self.client)

    def pass_requests(self):
        # Only the first message has no type.
        self.server.sendall(self.client.recv(1 << 16))

        unparsed = b""
        while received := self.client.recv(1 << 20):
            self.proxy.requests += 1
            messages, unparsed = split_messages(unparsed + received)
            commit = self.find_commit_of_writes(messages)
            cut = self.proxy.choose_cut() if commit else None
            if cut:
                self.cut(cut, b"".join(messages[:commit]), b"".join(messages[commit:]))
                return
            self.server.sendall(b"".join(messages))

    def find_commit_of_writes(self, messages):
        has_token = False
        for position, message in enumerate(messages):
            fields = message[5:].split(b"\0")
            if message.startswith(b"P"):
                self.texts[fields[0]] = fields[1]
            elif message.startswith(b"B"):
                text = self.texts[fields[1]]
                has_token = has_token or b"quire_commits" in text
                if has_token and text == b"commit":
                    return position
        return None

    def cut(self, cut, writes, commit):
        self.proxy.cuts.append(cut)
        self.proxy.late_deliveries.append(threading.current_thread())
        if cut is Cut.LATE_WRITES:
            early, late = b"", writes + commit
        elif cut is Cut.LATE_COMMIT:
            early, late = writes, commit
        elif cut is Cut.UNANSWERED:
            early, late = writes + commit, b""
        else:
            early, late = writes, b""

        hang_up(self.client)
        self.server.sendall(early)
        if late:
            time.sleep(LATE_SECONDS)
            self.server.sendall(late)


def split_messages(data):
    """The whole messages, each a byte for its type and then its length, and the bytes after them."""
    messages = []
    while len(data) >= 5:
        end = 1 + struct.unpack_from("!I", data, 1)[0]
        if len(data) < end:
            break
        messages.append(data[:end])
        data = data[end:]
    return messages, data


def hang_up(end):
    # Closing alone would not wake a thread that waits on it.
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
