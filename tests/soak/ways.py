"""The ways in which a client of the soak reaches an origin, behind one interface.

`get` sends all its requests at once, and yields each with its reply and how that ended. It stops
early if the connection does, and `usable` then turns false.
"""
import socket

from soak.objects import NOISE, SITES
from soak.streaming import Ended, ending_as_exception, read_content, send_content
from support.http2 import Http2
from support.secure import trusting
from support.wire import PATIENCE, Connection, head

WAYS = ["plain", "tls", "http2", "intercepted", "intercepted http2", "tunnel"]
# So that what a slow reader has not taken stays on the proxy's side.
NARROW_BUFFER = 32 << 10
WIDE_WINDOW = 1 << 20


def range_field(ask):
    return {"Range": "bytes=" + ",".join(ask.ranges)} if ask.ranges else {}


class Http1Way:
    def __init__(self, sock, sites, absolute):
        self.connection, self.sites, self.absolute = Connection(sock), sites, absolute
        self.usable = True

    def close(self):
        self.connection.close()

    def _head(self, method, name, fields):
        return head(f"{method} {name.url if self.absolute else name.path} HTTP/1.1",
                    {"Host": name.site.host, **fields})

    def get(self, asks, pace=None):
        heads = [self._head("GET", ask.name, range_field(ask)) for ask in asks]
        self.connection.send(b"".join(heads))
        for ask in asks:
            try:
                with ending_as_exception():
                    reply = self.connection.read_head()
            except Ended:
                reply, ending = None, "cut"
            else:
                ending = read_content(self.connection, reply, ask.leave_after, pace)
            self.usable = ending == "complete" and reply["Connection"] != "close"
            yield ask, reply, ending
            if not self.usable:
                return

    def put(self, name, begin, end, states_length, leave_after=None):
        """Uploads a stretch of the noise. Returns the reply, unless it leaves."""
        framing = ({"Content-Length": end - begin} if states_length
                   else {"Transfer-Encoding": "chunked"})
        self.connection.send(self._head("PUT", name, {"Noise": f"{begin}-{end}", **framing}))
        self.usable = leave_after is None
        send_content(self.connection, memoryview(NOISE)[begin:end][:leave_after], not states_length,
                     last=self.usable)
        return self.connection.read_response() if self.usable else None


class Http2Way:
    """A reset ends only its stream, so any end of the connection is a failure."""
    usable = True

    def __init__(self, sock, sites, narrow):
        assert sock.selected_alpn_protocol() == "h2"
        self.peer = Http2(sock) if narrow else Http2(sock, initial_window_size=WIDE_WINDOW)
        self.sites = sites

    def close(self):
        self.peer.close()

    def get(self, asks, pace=None):
        numbers = [self.peer.send(ask.name.url, range_field(ask)) for ask in asks]
        # Those that will be left are first, before they have had the time to finish.
        for number, ask in sorted(zip(numbers, asks), key=lambda pair: pair[1].leave_after is None):
            yield ask, *self._read(number, ask.leave_after, pace)

    def _read(self, number, leave_after, pace):
        reply = self.peer.streams[number]

        def is_over():
            if pace and reply.body:
                pace(reply)
            return (reply.ended or reply.reset is not None
                    or (leave_after is not None and len(reply.body) > leave_after))
        self.peer.wait(is_over)
        ending = "complete" if reply.ended else "left" if reply.reset is None else "cut"
        if ending == "left":
            self.peer.reset(number)
        del self.peer.streams[number]
        return reply if reply.fields else None, ending

    def put(self, name, begin, end, states_length, leave_after=None):
        framing = {"Content-Length": end - begin} if states_length else {}
        number = self.peer.send(name.url, {"Noise": f"{begin}-{end}", **framing}, "PUT", end=False)
        self.peer.send_data(number, memoryview(NOISE)[begin:end][:leave_after], leave_after is None)
        if leave_after is None:
            return self.peer.finished(number)
        self.peer.reset(number)
        return None


class Ways:
    """Opens connections. `tunnel_port` is that of the first site's origin."""

    def __init__(self, proxy, tunnel_port):
        self.proxy, self.tunnel_port = proxy, tunnel_port
        self.contexts = {False: trusting(proxy.ca, "http/1.1"), True: trusting(proxy.ca, "h2")}

    def open(self, way, chance, narrow=False):
        sock = socket.socket()
        sock.settimeout(PATIENCE)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if narrow:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, NARROW_BUFFER)
        listener_is_secure = way in ("tls", "http2")
        sock.connect(("127.0.0.1", self.proxy.tls_port if listener_is_secure else self.proxy.port))
        if way == "plain":
            return Http1Way(sock, SITES, absolute=True)
        if way == "tunnel":
            self._connect(sock, f"127.0.0.1:{self.tunnel_port}")
            return Http1Way(sock, SITES[:1], absolute=False)

        sites, host = SITES, "localhost"
        if not listener_is_secure:
            sites = [chance.choice([site for site in SITES if site.scheme == "https"])]
            host = sites[0].host
            self._connect(sock, f"{host}:443")
        http2 = way.endswith("http2")
        sock = self.contexts[http2].wrap_socket(sock, server_hostname=host,
                                                suppress_ragged_eofs=False)
        return Http2Way(sock, sites, narrow) if http2 else Http1Way(sock, sites, listener_is_secure)

    @staticmethod
    def _connect(sock, target):
        with Connection(sock.dup()) as connection:
            reply = connection.send(head(f"CONNECT {target} HTTP/1.1")).read_head()
        assert reply.status == 200, reply
