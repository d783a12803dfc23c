"""Either end of an HTTP/2 connection, on a blocking socket, with the h2 library."""
import collections

import h2.config
import h2.connection
import h2.events
import h2.settings

from support.wire import PATIENCE, Cut, Message

INTERNAL, REFUSED, CANCEL, CONNECT_ERROR, CALM_DOWN, NEEDS_HTTP1 = 2, 7, 8, 10, 11, 13


class Stream(Message):
    """What the peer has sent on one stream. `reset` is the code of its RST_STREAM."""

    def __init__(self):
        super().__init__("", [])
        self.body, self.interim, self.ended, self.reset = bytearray(), [], False, None

    status = property(lambda self: int(self[":status"]))
    method = property(lambda self: self[":method"])
    target = property(lambda self: self[":path"])


class Http2:
    """Gives window back for every stream but those in `stalled`."""

    def __init__(self, sock, is_client=True, **settings):
        sock.settimeout(PATIENCE)
        self.socket = sock
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            is_client, header_encoding="latin-1", validate_outbound_headers=False,
            normalize_outbound_headers=False, normalize_inbound_headers=False))
        # Left to itself, h2 takes no frame after a GOAWAY.
        self.h2.state_machine.process_input = lambda _: []
        self.streams, self.stalled = collections.defaultdict(Stream), set()
        self.arrivals, self.goaway, self.pongs = [], None, 0
        self.h2.initiate_connection()
        if settings:
            self.h2.update_settings({h2.settings.SettingCodes[name.upper()]: value
                                     for name, value in settings.items()})
        self.h2.increment_flow_control_window(1 << 30)
        self.flush()

    def close(self):
        self.socket.close()

    def flush(self):
        self.socket.sendall(self.h2.data_to_send())

    def wait(self, condition):
        while not condition():
            if not (data := self.socket.recv(1 << 16)):
                raise Cut("the HTTP/2 connection closed")
            for event in self.h2.receive_data(data):
                self._note(event)
            self.flush()

    def _note(self, event):
        if isinstance(event, h2.events.ConnectionTerminated):
            self.goaway = event
        elif isinstance(event, h2.events.PingAckReceived):
            self.pongs += 1
        elif isinstance(event, h2.events.RequestReceived):
            self.streams[event.stream_id].fields = event.headers
            self.arrivals.append(event.stream_id)
        elif isinstance(event, h2.events.ResponseReceived):
            self.streams[event.stream_id].fields = event.headers
        elif isinstance(event, h2.events.InformationalResponseReceived):
            self.streams[event.stream_id].interim.append(int(dict(event.headers)[":status"]))
        elif isinstance(event, h2.events.TrailersReceived):
            self.streams[event.stream_id].trailers = event.headers
        elif isinstance(event, h2.events.DataReceived):
            self.streams[event.stream_id].body += event.data
            if event.stream_id not in self.stalled:
                self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
        elif isinstance(event, h2.events.StreamEnded):
            self.streams[event.stream_id].ended = True
        elif isinstance(event, h2.events.StreamReset):
            self.streams[event.stream_id].reset = event.error_code

    def round_trip(self):
        """Returns when the peer has dealt with all that was sent before."""
        expected = self.pongs + 1
        self.h2.ping(bytes(8))
        self.flush()
        self.wait(lambda: self.pongs == expected)

    def send_fields(self, number, fields, end=False):
        fields = fields.items() if isinstance(fields, dict) else fields
        self.h2.send_headers(number, [(name.lower(), str(value)) for name, value in fields], end)
        self.flush()

    def window(self, number):
        return min(self.h2.local_flow_control_window(number), self.h2.max_outbound_frame_size)

    def send_data(self, number, data, end=True):
        data = memoryview(data)
        while data:
            self.wait(lambda: self.window(number) > 0)
            size = self.window(number)
            self.h2.send_data(number, bytes(data[:size]))
            data = data[size:]
            self.flush()
        if end:
            self.h2.end_stream(number)
            self.flush()

    def send_until_blocked(self, number, most):
        """Sends zeros until a few round trips bring no more window. Returns how many."""
        sent = 0
        while sent < most:
            for _ in range(50):
                if self.window(number) == 0:
                    self.round_trip()
            if not (size := min(self.window(number), most - sent)):
                break
            self.send_data(number, bytes(size), end=False)
            sent += size
        return sent

    def reset(self, number, code=CANCEL):
        self.h2.reset_stream(number, code)
        self.flush()

    def finished(self, number):
        stream = self.streams[number]
        self.wait(lambda: stream.ended or stream.reset is not None)
        return stream

    # As a client

    def start(self, fields, end=True):
        number = self.h2.get_next_available_stream_id()
        self.send_fields(number, fields, end)
        return number

    def send(self, url, headers=(), method="GET", end=True):
        scheme, _, authority, path = url.split("/", 3)
        extra = headers.items() if isinstance(headers, dict) else headers
        return self.start([(":method", method), (":scheme", scheme[:-1]),
                           (":authority", authority), (":path", "/" + path), *extra], end)

    def fetch(self, url, headers=(), method="GET", body=None):
        number = self.send(url, headers, method, end=body is None)
        if body is not None:
            self.send_data(number, body)
        return self.finished(number)

    # As an origin

    def next_request(self):
        """The number of the next stream, once its head has come."""
        self.wait(lambda: self.arrivals)
        return self.arrivals.pop(0)

    def respond(self, number, body=b"hello", headers=None, status=200):
        self.send_fields(number,
                         {":status": status, "content-length": len(body), **(headers or {})})
        self.send_data(number, body)

    def go_away(self, last):
        self.h2.close_connection(last_stream_id=last)
        self.flush()
