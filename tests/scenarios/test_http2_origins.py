"""HTTP/2 to origins."""
import pytest

from support.http2 import CANCEL, INTERNAL, NEEDS_HTTP1, REFUSED, Http2
from support.secure import HOST, intercepted_http2, rule
from support.servers import Origin
from support.wire import Cut, chunk, content, head, response

URL = f"https://{HOST}/a"
FRESH = {"cache-control": "max-age=60", "etag": '"1"'}


@pytest.fixture
def site(authority):
    server = Origin(tls=authority.issue(HOST).context("h2", "http/1.1"))
    yield server
    server.close()


@pytest.fixture
def start(start_proxy, authority, site):
    def start_with(timeouts=None, **more):
        return start_proxy(workers=1, timeouts=timeouts, origins=[rule(authority, site, **more)])
    return start_with


@pytest.fixture
def proxy(start):
    return start()


def accept(site, **settings):
    sock = site.accept().socket
    sock.do_handshake()
    assert sock.selected_alpn_protocol() == "h2"
    return Http2(sock, is_client=False, **settings)


def warm(proxy, site, **settings):
    """A connection that has carried a request."""
    client = proxy.send(f"https://{HOST}/warm")
    server = accept(site, **settings)
    server.respond(server.next_request())
    assert client.read_response().body == b"hello"
    return server


def test_concurrent_requests_share_one_connection_from_the_start(proxy, site):
    clients = [proxy.send(f"https://{HOST}/{n}") for n in range(20)]
    server = accept(site)
    for number in reversed([server.next_request() for _ in clients]):
        server.respond(number, server.streams[number].target.encode())
    assert [each.read_response().body for each in clients] == [b"/%d" % n for n in range(20)]
    assert proxy.stats()["origin_connections"] == 1


def test_the_origins_limit_on_streams_opens_another_connection(proxy, site):
    first = warm(proxy, site, max_concurrent_streams=1)
    first.round_trip()
    proxy.send(URL)
    first.next_request()
    client, second = proxy.send(URL + "b"), accept(site)
    second.respond(second.next_request())
    assert client.read_response().body == b"hello"


def test_a_response_is_stored_even_if_its_end_comes_late(proxy, site):
    client = proxy.send(URL, {"Connection": "keep-alive", "X-Own": "1"})
    server = accept(site)
    number = server.next_request()
    asked = server.streams[number]
    assert (asked[":authority"], asked["x-own"], asked["host"]) == (HOST, "1", None)
    server.send_fields(number, {":status": 200, "content-length": 5, **FRESH})
    server.send_data(number, b"hello", end=False)
    assert client.read_head()["Via"].startswith("2 ") and client.read(4) == b"hell"
    server.send_data(number, b"")
    assert client.read(1) == b"o"
    assert proxy.fetch(URL).is_hit and intercepted_http2(proxy).fetch(URL).is_hit


@pytest.mark.parametrize("status, length", [(200, "0"), (204, None), (304, None)])
def test_a_response_with_no_content_is_framed_for_http1(proxy, site, status, length):
    client, server = proxy.send(URL), accept(site)
    server.send_fields(server.next_request(), {":status": status}, end=True)
    reply = client.read_response()
    assert (reply.status, reply["Content-Length"]) == (status, length)


@pytest.mark.parametrize("ending", ["short", "long", "reset", "reset-without-error", "close"])
def test_a_broken_body_is_cut_and_not_stored(proxy, site, ending):
    client, server = proxy.send(URL), accept(site)
    number = server.next_request()
    length = {"content-length": 6} if ending in ("short", "long") else {}
    server.send_fields(number, {":status": 200, "cache-control": "max-age=60", **length})
    server.send_data(number, b"some", end=False)
    reply = client.read_head()
    {"short": lambda: server.send_data(number, b""),
     "long": lambda: server.send_data(number, b"more"),
     "reset": lambda: server.reset(number, INTERNAL),
     "reset-without-error": lambda: server.reset(number, 0),
     "close": site.connections[0].close}[ending]()
    with pytest.raises(Cut):
        client.read_body(reply)
    proxy.await_stats(fetches=0, objects=0)


def test_trailers_go_both_ways(proxy, site):
    fields = {"Host": HOST, "Transfer-Encoding": "chunked", "TE": "trailers"}
    client = proxy.connect().send(
        head(f"POST {URL} HTTP/1.1", fields) + chunk(b"up") + head("0", {"X-Up": "1"}))
    server = accept(site)
    number = server.next_request()
    asked = server.finished(number)
    assert (asked.body, asked.trailers, asked["te"]) == (b"up", [("x-up", "1")], "trailers")
    server.send_fields(number, {":status": 103})
    server.send_fields(number, {":status": 200, "content-length": 4})
    server.send_data(number, b"down", end=False)
    server.send_fields(number, {"x-down": "2"}, end=True)
    assert client.read_response().status == 103
    reply = client.read_response()
    assert (reply.body, reply.trailers) == (b"down", [("x-down", "2")])


def test_a_call_streams_both_ways_at_once(proxy, site):
    client = intercepted_http2(proxy)
    own = client.send(URL, method="POST", end=False)
    server = accept(site)
    theirs = server.next_request()
    server.send_fields(theirs, {":status": 200})
    for count in 1, 2:
        client.send_data(own, b"q", end=False)
        server.wait(lambda: len(server.streams[theirs].body) == count)
        server.send_data(theirs, b"a", end=False)
        client.wait(lambda: len(client.streams[own].body) == count)
    server.send_fields(theirs, {"grpc-status": "0"}, end=True)
    assert client.finished(own).trailers == [("grpc-status", "0")]


def test_a_slow_client_stalls_its_own_stream_and_no_neighbour(proxy, site):
    slow, server = proxy.send(URL), accept(site)
    stalled = server.next_request()
    server.send_fields(stalled, {":status": 200})
    assert server.send_until_blocked(stalled, 1 << 30) < 64 << 20
    client = intercepted_http2(proxy, initial_window_size=1 << 24)
    number = client.send(URL + "b")
    server.respond(server.next_request(), content(1_000_000))
    assert client.finished(number).body == content(1_000_000)
    slow.reset()
    server.wait(lambda: server.streams[stalled].reset == CANCEL)


def test_an_origin_that_takes_no_more_stalls_the_upload(proxy, site):
    size = 1 << 30
    client = proxy.connect().send(
        head(f"PUT {URL} HTTP/1.1", {"Host": HOST, "Content-Length": size}))
    accept(site)
    assert client.send_until_blocked(size) < 64 << 20


def test_after_a_goaway_only_what_was_not_processed_is_sent_again(proxy, site):
    old = warm(proxy, site)
    kept = proxy.send(URL, method="POST", body=b"kept")
    last = old.next_request()
    moved = proxy.send(URL, method="POST", body=b"moved")
    old.finished(old.next_request())
    old.go_away(last)
    new = accept(site)
    number = new.next_request()
    new.respond(number, bytes(new.finished(number).body))
    old.respond(last, b"from the old")
    assert (kept.read_response().body, moved.read_response().body) == (b"from the old", b"moved")
    assert proxy.stats()["origin_retries"] == 1


def test_a_refused_stream_is_retried_a_few_times_only(proxy, site):
    client = proxy.send(URL, method="POST", body=b"x")
    for refusals in 2, 1, 1:
        server = accept(site)
        for _ in range(refusals):
            server.reset(server.next_request(), REFUSED)
    assert b"REFUSED_STREAM" in client.read_response().body


def test_a_large_upload_that_is_refused_before_its_body_is_sent_again(proxy, site):
    client = proxy.connect().send(
        head(f"PUT {URL} HTTP/1.1", {"Host": HOST, "Content-Length": 100_000}))
    server = accept(site)
    server.reset(server.next_request(), REFUSED)
    number = server.next_request()
    client.send(content(100_000))
    assert server.finished(number).body == content(100_000)
    server.respond(number)
    assert client.read_response().status == 200


def test_credentials_stay_out_of_the_shared_compression_table(proxy, site):
    client, server = proxy.send(URL,
                                {"X-Amz-Security-Token": "hush", "X-Plain": "seen"}), accept(site)
    server.respond(server.next_request())
    client.read_response()
    remembered = str(server.h2.decoder.header_table.dynamic_entries)
    assert "seen" in remembered and "hush" not in remembered


def test_a_large_body_is_never_sent_twice(proxy, site):
    client, server = proxy.send(URL, method="PUT", body=bytes(100_000)), accept(site)
    number = server.next_request()
    server.finished(number)
    server.reset(number, REFUSED)
    assert client.read_response().status == 502


@pytest.mark.parametrize("method, status", [("GET", 200), ("POST", 502)])
def test_after_a_silent_close_only_an_idempotent_request_is_sent_again(proxy, site, method, status):
    old = warm(proxy, site)
    proxy.send(URL + "keeps-it-busy", method="POST")
    old.next_request()
    client = proxy.send(URL, method=method)
    old.next_request()
    site.connections[0].close()
    if status == 200:
        new = accept(site)
        new.respond(new.next_request())
    assert client.read_response().status == status


def test_an_origin_that_asks_for_http1_gets_it(proxy, site):
    client, server = proxy.send(URL), accept(site)
    server.reset(server.next_request(), NEEDS_HTTP1)
    site.next_request().send(response())
    assert client.read_response().body == b"hello"


@pytest.mark.parametrize("settings, headers", [
    ({"http2": False}, {}), ({}, {"Authorization": "NTLM abc"}),
    ({}, {"Connection": "Upgrade", "Upgrade": "websocket"})])
def test_some_requests_go_over_http1_only(start, site, settings, headers):
    client = start(**settings).send(URL, headers)
    assert site.next_request().send(response()).socket.selected_alpn_protocol() == "http/1.1"
    assert client.read_response().body == b"hello"


def test_a_silent_connection_takes_no_more_requests(start, site):
    proxy = start({"origin": "500ms"})
    client = proxy.send(URL)
    accept(site)
    assert client.read_response().status == 504
    warm(proxy, site)


def test_an_idle_connection_is_closed_with_a_goaway(start, site):
    server = warm(start({"origin_idle": "100ms"}), site)
    server.wait(lambda: server.goaway)


@pytest.mark.parametrize("fields", [[("x-a", "b\r\nx-c: d")], [("x-big", "v" * 3000)] * 25],
                         ids=["line-break", "oversized"])
def test_a_bad_head_is_a_502(proxy, site, fields):
    client, server = proxy.send(URL), accept(site)
    server.send_fields(server.next_request(), [(":status", 200), *fields], end=True)
    assert client.read_response().status == 502
