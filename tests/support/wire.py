"""HTTP/1 on a blocking socket, written apart from the proxy's own codec."""
import email.utils
import random
import socket
import struct
import time

PATIENCE = 30


class Cut(Exception):
    """The connection ended before the message did."""


def wait_until(condition):
    """Polls until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


def throughout(seconds):
    """Turns of a loop that shows that something does not happen, however long one waits."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(0.02)
    yield


def content(size, seed=0):
    return random.Random(seed).randbytes(size)


def http_date(seconds):
    return email.utils.formatdate(seconds, usegmt=True)


def head(start, headers=()):
    fields = headers.items() if isinstance(headers, dict) else headers
    lines = [start, *(f"{name}: {value}" for name, value in fields), "", ""]
    return "\r\n".join(lines).encode("latin-1")


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def response(body=b"hello", headers=None, status=200):
    framing = {} if status in (204, 304) else {"Content-Length": len(body)}
    return head(f"HTTP/1.1 {status} Status", {**(headers or {}), **framing}) + (
        body if framing else b"")


def request(url, headers=None, method="GET", body=None, version="1.1"):
    fields = {"Host": url.split("/")[2], **(headers or {})}
    if body is not None:
        fields["Content-Length"] = len(body)
    return head(f"{method} {url} HTTP/{version}", fields) + (body or b"")


class Message:
    def __init__(self, start, fields):
        self.start, self.fields = start, fields
        self.body, self.trailers = b"", []

    def __getitem__(self, name):
        """All the lines of a field, joined; None if there is none."""
        values = [value for key, value in self.fields if key.lower() == name.lower()]
        return ", ".join(values) if values else None

    def __repr__(self):
        return f"<{self.start} {self.fields} {self.body[:200]}>"

    status = property(lambda self: int(self.start.split()[1]))
    method = property(lambda self: self.start.split()[0])
    target = property(lambda self: self.start.split()[1])
    is_hit = property(lambda self: self["Cache-Status"] == "tollgate; hit")


class Connection:
    def __init__(self, sock):
        sock.settimeout(PATIENCE)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self.reader = sock, sock.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def send(self, data):
        self.socket.sendall(data)
        return self

    def send_until_blocked(self, most):
        """Sends zeros until the peer has taken nothing for half a second. Returns how many."""
        sent = 0
        self.socket.settimeout(0.5)
        try:
            while sent < most:
                sent += self.socket.send(bytes(min(1 << 16, most - sent)))
        except TimeoutError:
            pass
        self.socket.settimeout(PATIENCE)
        return sent

    def half_close(self):
        self.socket.shutdown(socket.SHUT_WR)

    def close(self):
        self.reader.close()
        self.socket.close()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def read(self, count):
        data = self.reader.read(count)
        if len(data) < count:
            raise Cut(f"{len(data)} of {count} bytes")
        return data

    def read_to_end(self):
        return self.reader.read()

    def is_closed(self):
        """Waits for the peer to close or to send something more."""
        try:
            return self.reader.read(1) == b""
        except ConnectionResetError:
            return True

    def read_line(self):
        line = self.reader.readline()
        if not line.endswith(b"\r\n"):
            raise Cut(f"in the line {line!r}")
        return line[:-2].decode("latin-1")

    def read_fields(self):
        lines = iter(self.read_line, "")
        return [tuple(part.strip() for part in line.split(":", 1)) for line in lines]

    def read_head(self):
        return Message(self.read_line(), self.read_fields())

    def read_chunk(self):
        size = int(self.read_line(), 16)
        data = self.read(size)
        assert size == 0 or self.read(2) == b"\r\n"
        return data

    def read_body(self, message):
        if message["Transfer-Encoding"]:
            assert message["Transfer-Encoding"] == "chunked" and not message["Content-Length"]
            message.body = b"".join(iter(self.read_chunk, b""))
            message.trailers = self.read_fields()
        elif message["Content-Length"]:
            message.body = self.read(int(message["Content-Length"]))
        elif message.start.startswith("HTTP/"):
            message.body = self.read_to_end()
        return message

    def read_request(self):
        return self.read_body(self.read_head())

    def read_response(self, to="GET"):
        message = self.read_head()
        bodiless = to == "HEAD" or message.status < 200 or message.status in (204, 304)
        return message if bodiless else self.read_body(message)
