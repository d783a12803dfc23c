"""What the mock object stores share: HTTP/1.1 over TLS, a record of replies, and a way to stall."""
import contextlib
import dataclasses
import socket
import threading

from support.bucket import MIB, resolve
from support.wire import PATIENCE, Connection, Cut, Message, chunk, head


@dataclasses.dataclass
class Reply:
    status: int
    headers: dict = dataclasses.field(default_factory=dict)
    body: bytes = b""
    chunked: bool = False
    request: Message = None


class Hold:
    """Stalls one reply after `position` bytes of its body; with None, before its head."""

    def __init__(self, position):
        self.position, self.reached, self.released = position, threading.Event(), threading.Event()

    def stall(self):
        self.reached.set()
        self.released.wait(2 * PATIENCE)


def lists_tag(field, tag):
    """The weak comparison of If-None-Match."""
    tags = [each.strip().removeprefix("W/") for each in (field or "").split(",")]
    return "*" in tags or tag.removeprefix("W/") in tags


def ranged(request, headers, body):
    """The whole of `body`, or the one range asked for. Like the stores, ignores several ranges."""
    field = request["Range"]
    if not field or "," in field or request["If-Range"] not in (None, headers["ETag"]):
        return Reply(200, headers, body)
    for begin, end in resolve(field, len(body)):
        return Reply(206, {**headers, "Content-Range": f"bytes {begin}-{end - 1}/{len(body)}"},
                     memoryview(body)[begin:end])
    return Reply(416, {"Content-Range": f"bytes */{len(body)}"})


class StoreServer:
    """A subclass gives `answer`, from a request to a Reply."""

    def __init__(self, context):
        self.context, self.listener = context, socket.create_server(("127.0.0.1", 0), backlog=256)
        self.port = self.listener.getsockname()[1]
        self.replies, self.body_bytes = [], 0
        self._lock, self._sockets, self._holds = threading.Lock(), [], []
        threading.Thread(target=self._accept_all, daemon=True).start()

    def statuses(self, method="GET"):
        return [reply.status for reply in self.replies if reply.request.method == method]

    @contextlib.contextmanager
    def holding(self, position):
        """Stalls the next successful GET until the block ends."""
        hold = Hold(position)
        self._holds.append(hold)
        try:
            yield hold
        finally:
            hold.released.set()

    def _accept_all(self):
        with contextlib.suppress(OSError):
            while True:
                sock = self.context.wrap_socket(self.listener.accept()[0], server_side=True,
                                                do_handshake_on_connect=False)
                self._sockets.append(sock)
                threading.Thread(target=self._converse, args=[sock], daemon=True).start()

    def _converse(self, sock):
        with contextlib.suppress(Cut, OSError), Connection(sock) as connection:
            sock.do_handshake()
            while True:
                request = connection.read_head()
                if request["Expect"]:
                    connection.send(head("HTTP/1.1 100 Continue"))
                connection.read_body(request)
                with self._lock:
                    reply = self.answer(request)
                    reply.request = request
                    self.replies.append(reply)
                    held = self._holds and request.method == "GET" and reply.status in (200, 206)
                    hold = self._holds.pop() if held else None
                self._send(connection, reply, hold)

    def _send(self, connection, reply, hold):
        framing = ({} if reply.status in (204, 304) else {"Transfer-Encoding": "chunked"}
                   if reply.chunked else {"Content-Length": len(reply.body)})
        if hold and hold.position is None:
            hold.stall()
        connection.send(head(f"HTTP/1.1 {reply.status} Status", {**reply.headers, **framing}))
        if reply.request.method == "HEAD":
            return
        body = memoryview(reply.body)
        if hold and hold.position is not None:
            self._send_body(connection, body[:hold.position], reply.chunked)
            hold.stall()
            body = body[hold.position:]
        self._send_body(connection, body, reply.chunked)
        if reply.chunked:
            connection.send(chunk(b""))

    def _send_body(self, connection, body, chunked):
        for begin in range(0, len(body), MIB):
            piece = body[begin:begin + MIB]
            # Counted first, so that the count is complete by the time that a client is.
            with self._lock:
                self.body_bytes += len(piece)
            connection.send(chunk(piece) if chunked else piece)

    def close(self):
        for sock in [self.listener, *self._sockets]:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)
        self.listener.close()
