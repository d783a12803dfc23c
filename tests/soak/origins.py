"""The soak's origins on the wire: HTTP/1.1, with or without TLS, and HTTP/2."""
import contextlib
import itertools
import random
import socket
import time

from soak.streaming import Ended, ending_as_exception, read_content, send_content
from support.http2 import INTERNAL, Http2
from support.wire import Connection, head

LONGEST_STALL = 0.2
SURPLUS = b"\0surplus" * 50


def fields_of(answer):
    length = {"Content-Length": len(answer.body)} if answer.states_length else {}
    return {**answer.fields, **length}


class Origin:
    """Serves one site, and keeps nothing of a connection that has ended."""

    def __init__(self, answers, authority, seed):
        self.answers, self.site, self.seed = answers, answers.site, seed
        self.tls = self.site.scheme == "https" and authority.issue(self.site.host).context(
            "h2" if self.site.http2 else "http/1.1")
        self.listener = socket.create_server(("127.0.0.1", 0), backlog=256)
        self.port = self.listener.getsockname()[1]
        self.authority = f"127.0.0.1:{self.port}"
        answers.journal.start(self._accept_all)

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept_all(self):
        with contextlib.suppress(OSError):
            for number in itertools.count():
                chance = random.Random(f"{self.seed} {self.site.host} {number}")
                self.answers.journal.start(self._converse, self.listener.accept()[0], chance)

    def _converse(self, sock, chance):
        if self.tls:
            # Wrapping asks for the peer's name, which a connection that was reset no longer has.
            try:
                sock = self.tls.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
            except OSError:
                return
        with Connection(sock) as connection, contextlib.suppress(Ended), ending_as_exception():
            if self.site.http2:
                Http2Conversation(sock, self.answers, chance).run()
            while self._answer(connection, chance):
                pass

    def _answer(self, connection, chance):
        """Returns whether the connection goes on."""
        request = connection.read_head()
        if request.method == "PUT" and read_content(connection, request) == "cut":
            self.answers.check_upload(request, whole=False)
            return False
        answer = self.answers.to(request, chance)
        if answer.fault == "silence":
            return False
        chunked = not answer.states_length and answer.status not in (204, 304)
        framing = {"Transfer-Encoding": "chunked"} if chunked else {}
        connection.send(head(f"HTTP/1.1 {answer.status} Status", {**fields_of(answer), **framing}))
        send_content(connection, answer.body[:answer.sound_bytes], chunked, last=False)
        if answer.fault == "stall":
            time.sleep(chance.random() * LONGEST_STALL)
        elif answer.fault == "hang":
            connection.is_closed()
        elif answer.fault == "reset":
            connection.reset()
        if answer.fault in ("hang", "reset", "short"):
            return False
        send_content(connection, answer.body[answer.sound_bytes:], chunked)
        if answer.fault == "surplus":
            connection.send(SURPLUS)
        return answer.fault != "surplus"


class Http2Conversation:
    """Sends on every stream that has window, so that a stalled one holds up no other."""

    def __init__(self, sock, answers, chance):
        self.peer, self.answers, self.chance = Http2(sock, is_client=False), answers, chance
        self.sending = {}

    def run(self):
        """Ends by an exception, when the proxy closes the connection."""
        self.peer.wait(self._advance)

    def _advance(self):
        self.peer.arrivals.clear()
        for number, request in list(self.peer.streams.items()):
            if request.reset is not None:
                if request.method == "PUT" and not request.ended:
                    self.answers.check_upload(request, whole=False)
                self._forget(number)
            elif request.ended and (number in self.sending or self._begin(number, request)):
                self._send(number, self.sending[number])
        self.peer.flush()

    def _forget(self, number):
        del self.peer.streams[number]
        self.sending.pop(number, None)

    def _begin(self, number, request):
        answer = self.answers.to(request, self.chance)
        if answer.fault == "silence":
            self.peer.reset(number, INTERNAL)
            self._forget(number)
            return False
        self.peer.send_fields(number, {":status": answer.status, **fields_of(answer)})
        # With no length stated, an early end of the stream would be a lie that nobody can see.
        if answer.fault == "short" and not answer.states_length:
            answer.fault = "reset"
        if answer.fault in ("hang", "reset", "short"):
            answer.body = answer.body[:answer.sound_bytes]
        elif answer.fault == "stall":
            time.sleep(self.chance.random() * LONGEST_STALL)
        elif answer.fault == "surplus" and answer.states_length:
            answer.body = memoryview(bytes(answer.body) + SURPLUS)
        self.sending[number] = answer
        return True

    def _send(self, number, answer):
        while answer.body and (size := self.peer.window(number)) > 0:
            self.peer.h2.send_data(number, bytes(answer.body[:size]))
            answer.body = answer.body[size:]
        if answer.body or answer.fault == "hang":
            return
        if answer.fault == "reset":
            self.peer.h2.reset_stream(number, INTERNAL)
        else:
            self.peer.h2.end_stream(number)
        self._forget(number)
