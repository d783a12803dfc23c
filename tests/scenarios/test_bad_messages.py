"""What is malformed, ambiguous, too large or too slow gets a prompt answer and a closed door."""
import pytest

from support.wire import Cut, chunk, head, request, response

CHUNKED = {"Transfer-Encoding": "chunked"}
FRESH = {"Cache-Control": "max-age=60"}

BAD_FIELDS = {
    "both framings": "Content-Length: 5\r\nTransfer-Encoding: chunked",
    "both framings, reversed": "Transfer-Encoding: chunked\r\nContent-Length: 5",
    "two lengths": "Content-Length: 5\r\nContent-Length: 6",
    "list of lengths": "Content-Length: 5, 6",
    "signed length": "Content-Length: +5",
    "negative length": "Content-Length: -1",
    "empty length": "Content-Length:",
    "overflowing length": "Content-Length: 18446744073709551621",
    "largest length": "Content-Length: 18446744073709551615",
    "gzip coding": "Transfer-Encoding: gzip",
    "gzip coding and length": "Transfer-Encoding: gzip\r\nContent-Length: 5",
    "gzip then chunked": "Transfer-Encoding: gzip, chunked",
    "chunked twice": "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked",
    "space before colon": "Transfer-Encoding : chunked",
    "folded line": "Transfer-Encoding:\r\n chunked",
    "bare LF": "X-A: 1\nContent-Length: 5",
    "bare CR": "X-A: 1\rContent-Length: 5",
    "NUL": "X-A: 1\x002",
    "no colon": "X-A",
    "no name": ": 1",
}


@pytest.mark.parametrize("fields", BAD_FIELDS.values(), ids=BAD_FIELDS)
def test_bad_fields_are_refused_from_both_sides(proxy, origin, fields):
    rest = f"{fields}\r\n\r\n0\r\n\r\n".encode()
    origin.serve(b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n" + rest)

    client = proxy.connect().send(f"POST {origin.url()} HTTP/1.1\r\nHost: a\r\n".encode() + rest
                                  + request(origin.url("/smuggled")))
    assert client.read_response().status == 400
    assert client.is_closed() and origin.requests == []

    client = proxy.send(origin.url())
    assert client.read_response().status == 502
    assert client.is_closed() and proxy.stats()["objects"] == 0


@pytest.mark.parametrize("text, status", [
    ("\x16\x03\x01\x02\x00\x01", 400),
    ("hello\r\n", 400),
    ("GET URL\r\n", 400),
    ("GET URL HTTP/1.1\nHost: a\n\n", 400),
    ("GET URL HTTP/2.0\r\nHost: a\r\n\r\n", 400),
    ("GET  URL HTTP/1.1\r\nHost: a\r\n\r\n", 400),
    ("GET URL HTTP/1.1\r\n\r\n", 400),
    ("GET URL HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", 400),
    ("POST URL HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400),
    ("\r\n" * 50, 400),
    ("GET /path HTTP/1.1\r\nHost: a\r\n\r\n", 400),
    ("GET http://user:pass@a.test/ HTTP/1.1\r\nHost: a\r\n\r\n", 400),
    ("GET http://a.test:99999/ HTTP/1.1\r\nHost: a\r\n\r\n", 400),
    ("GET http:/// HTTP/1.1\r\nHost: a\r\n\r\n", 400),
    ("CONNECT a.test HTTP/1.1\r\n\r\n", 400),
    ("CONNECT a.test:443 HTTP/1.1\r\nContent-Length: 1\r\n\r\nx", 400),
    ("GET ftp://a.test/ HTTP/1.1\r\nHost: a\r\n\r\n", 501),
    pytest.param("GET URL" + "a" * 70_000, 414, id="long line"),
    pytest.param("GET URL HTTP/1.1\r\n" + "X-A: 1\r\n" * 100_000, 431, id="long head")])
def test_bad_request_heads(proxy, origin, text, status):
    client = proxy.connect().send(text.replace("URL", origin.url()).encode("latin-1"))
    assert client.read_response().status == status
    assert client.is_closed() and proxy.stats()["origin_connections"] == 0


def test_a_head_may_be_exactly_64_kib(proxy, origin):
    origin.serve(response())
    room = 65536 - len(request(origin.url(), {"X-Pad": ""}))
    assert proxy.fetch(origin.url(), {"X-Pad": "a" * room}).status == 200
    assert proxy.fetch(origin.url(), {"X-Pad": "a" * (room + 1)}).status == 431


@pytest.mark.parametrize("reply", [
    b"SSH-2.0-OpenSSH\r\n", b"HTTP/1.1 20 OK\r\n\r\n", b"HTTP/1.1 099 Low\r\n\r\n",
    head("HTTP/1.1 101 Switching", {"Upgrade": "websocket", "Connection": "upgrade"}),
    pytest.param(head("HTTP/1.1 200 OK", {"X-Pad": "a" * 70_000}), id="long head"),
    pytest.param(head("HTTP/1.1 102 Processing") * 300, id="endless 1xx")])
def test_bad_response_heads(proxy, origin, reply):
    origin.serve(reply)
    final = proxy.fetch(origin.url(), version="1.0")
    assert final.status == 502 and "detail=bad-response" in final["Cache-Status"]


@pytest.mark.parametrize("body", [
    b"x\r\n", b"3\r\nlonger\r\n0\r\n\r\n", b"3\none\n0\n\n", b"-1\r\n", b"0x3\r\none\r\n",
    b"0\r\nX-Sum: 1\n\n",
    b"10000000000000003\r\none\r\n0\r\n\r\n", pytest.param(b"1;" + b"a" * 70_000, id="endless")])
def test_bad_chunks_never_complete_a_request(proxy, origin, body):
    client = proxy.send(origin.url(), CHUNKED, method="POST")
    server = origin.accept()
    client.send(body)
    assert client.read_response().status == 400
    with pytest.raises(Cut):
        server.read_request()


def test_a_cut_upload_never_looks_whole_to_the_origin(proxy, origin):
    client = proxy.send(origin.url(), CHUNKED, method="PUT").send(chunk(b"part"))
    server = origin.accept()
    client.half_close()
    with pytest.raises(Cut):
        server.read_request()


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("framing, part, ending", [
    ({"Content-Length": 10}, b"half", "close"), (CHUNKED, chunk(b"half"), "close"),
    (CHUNKED, chunk(b"half") + b"0\r\n", "close"), (CHUNKED, chunk(b"half") + b"junk\r\n", "close"),
    ({}, b"half", "reset")])
def test_a_cut_body_never_looks_whole_and_is_not_stored(proxy, origin, version, framing, part,
                                                        ending):
    client = proxy.send(origin.url(), version=version)
    server = origin.next_request().send(head("HTTP/1.1 200 OK", {**FRESH, **framing}))
    reply = client.read_head()
    getattr(server.send(part), ending)()
    with pytest.raises((Cut, ConnectionResetError)):
        client.read_body(reply)
    origin.serve(response(b"whole", FRESH))
    assert proxy.fetch(origin.url()).body == b"whole"


def test_error_pages_keep_the_clients_text_as_text(proxy):
    page = proxy.fetch("http://missing.test/<script>alert(\"&'\")</script>?secret")
    assert b"&lt;script&gt;alert(&quot;&amp;&#39;&quot;)" in page.body
    assert b"<script" not in page.body and b"could not be resolved" in page.body


@pytest.fixture
def impatient(start_proxy):
    """Starts a proxy in which one timeout is short."""
    return lambda name: start_proxy(timeouts={name: "300ms"})


def test_an_idle_client_is_closed(impatient):
    assert impatient("client_idle").connect().is_closed()


def test_a_slow_head_gets_408(impatient):
    assert impatient("client_head").connect().send(b"GET http").read_response().status == 408


def test_a_stalled_upload_gets_408(impatient, origin):
    client = impatient("client").send(origin.url(), {"Content-Length": 9}, method="PUT")
    assert client.send(b"part").read_response().status == 408


def test_a_client_that_never_reads_is_dropped_with_its_fetch(impatient, origin):
    proxy = impatient("client")
    proxy.send(origin.url())
    server = origin.next_request().send(head("HTTP/1.1 200 OK", {"Content-Length": 1 << 30}))
    with pytest.raises(ConnectionError):
        for _ in range(1024):
            server.send(bytes(1 << 20))
    proxy.await_stats(connections=0)


def test_a_silent_name_server_gives_504(impatient, dns):
    dns.silent.add("slow.test")
    page = impatient("connect").fetch("http://slow.test/")
    assert page.status == 504 and b"looking up slow.test" in page.body


def test_a_silent_origin_gives_504_and_a_stalled_body_is_cut(impatient, origin):
    proxy = impatient("origin")
    client = proxy.send(origin.url())
    origin.next_request()
    assert client.read_response().status == 504

    client = proxy.send(origin.url())
    origin.next_request().send(response()[:-1])
    with pytest.raises(Cut):
        client.read_response()


def test_an_origin_that_never_reads_gives_504(impatient, origin):
    client = impatient("origin").send(origin.url(), {"Content-Length": 1 << 30}, method="PUT")
    client.send_until_blocked(64 << 20)
    assert client.read_response().status == 504


def test_an_idle_origin_connection_is_closed(impatient, origin):
    impatient("origin_idle").send(origin.url())
    assert origin.next_request().send(response()).is_closed()
