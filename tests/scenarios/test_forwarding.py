"""Messages pass through whole, in both directions, whatever their framing."""
import pytest

from support.servers import Origin
from support.wire import chunk, content, head, request, response

CHUNKED = {"Transfer-Encoding": "chunked"}


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"])
def test_every_method_passes_with_its_body(proxy, origin, method):
    origin.serve(lambda received: response(received.body[::-1]))
    body = content(700_000)
    assert proxy.fetch(origin.url("/a"), method=method, body=body).body == body[::-1]
    assert origin.requests[0].start == f"{method} /a HTTP/1.1"


def test_path_is_forwarded_byte_for_byte_and_host_follows_the_url(proxy, origin):
    origin.serve(response())
    path = "/a//b/../%7e|{x}[1]\xe9?q=%2F&r=+"
    proxy.fetch(origin.url(path), {"Host": "another.example"})
    assert origin.requests[0].target == path
    assert origin.requests[0]["Host"] == origin.authority


def test_hop_by_hop_fields_stop_here_and_via_is_added(proxy, origin):
    hop = {"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5", "Upgrade": "h2c",
           "X-End": "2", "Via": "1.0 earlier"}
    origin.serve(response(headers={**hop, "Proxy-Authenticate": "Basic"}))
    reply = proxy.fetch(origin.url(), {**hop, "Proxy-Authorization": "secret", "TE": "gzip",
                                       "Proxy-Connection": "keep-alive"})
    assert {name for name, _ in origin.requests[0].fields} == {"Host", "X-End", "Via"}
    assert {name for name, _ in reply.fields} == {"X-End", "Via", "Date", "Cache-Status",
                                                  "Content-Length"}
    for message in origin.requests[0], reply:
        assert message["Via"].startswith("1.0 earlier, 1.1 tollgate")


def test_chunked_bodies_stream_both_ways_at_once(proxy, origin):
    client = proxy.send(origin.url(), CHUNKED, method="POST").send(b"3;note=x\r\none\r\n")
    server = origin.accept()
    assert server.read_head()["Transfer-Encoding"] == "chunked"
    assert server.read_chunk() == b"one"
    server.send(head("HTTP/1.1 200 OK", CHUNKED) + chunk(b"uno"))
    assert client.read_head().status == 200
    assert client.read_chunk() == b"uno"

    client.send(chunk(b"two") + b"0\r\nX-Sum: 2\r\nHost: smuggled\r\n\r\n")
    assert [server.read_chunk(), server.read_chunk()] == [b"two", b""]
    assert server.read_fields() == [("X-Sum", "2")]
    server.send(b"0\r\nX-Sum: 1\r\n\r\n")
    assert client.read_chunk() == b""
    assert client.read_fields() == [("X-Sum", "1")]


def test_pipelined_requests_are_answered_in_order(proxy, origin):
    origin.serve(lambda received: response(received.target.encode() * 3000 + received.body,
                                           {"Cache-Control": "max-age=60"}))
    paths = [f"/{number % 7}" for number in range(60)]
    client = proxy.connect().send(b"".join(request(origin.url(path)) for path in paths)
                                  + request(origin.url("/last"), method="POST", body=b"!"))
    client.half_close()
    for path in paths:
        assert client.read_response().body == path.encode() * 3000
    assert client.read_response().body.endswith(b"/last!")
    assert client.is_closed()
    assert len(origin.requests) == 8


def test_http_1_0_client_gets_no_chunks_and_no_interim_response(proxy, origin):
    origin.serve(head("HTTP/1.1 103 Early Hints") + head("HTTP/1.1 200 OK", CHUNKED)
                 + chunk(b"one") + chunk(b"two") + b"0\r\n\r\n")
    reply = proxy.connect().send(head(f"GET {origin.url()} HTTP/1.0")).read_response()
    assert (reply.status, reply.body, reply["Transfer-Encoding"]) == (200, b"onetwo", None)
    assert origin.requests[0]["Via"].startswith("1.0 tollgate")


@pytest.mark.parametrize("version, asked, kept", [
    ("1.1", {}, True), ("1.1", {"Connection": "close"}, False),
    ("1.0", {}, False), ("1.0", {"Connection": "Keep-Alive"}, True),
    ("1.0", {"Proxy-Connection": "Keep-Alive"}, True)])
def test_keep_alive(proxy, origin, version, asked, kept):
    origin.serve(response())
    client = proxy.send(origin.url(), asked, version=version)
    assert (client.read_response()["Connection"] != "close") == kept
    if kept:
        assert client.send(b"\r\n" + request(origin.url())).read_response().body == b"hello"
    else:
        assert client.is_closed()


def test_close_delimited_response_is_framed_anew_and_not_stored(proxy, origin):
    for body in b"first", b"second":
        client = proxy.send(origin.url())
        origin.next_request().send(
            head("HTTP/1.0 200", {"Cache-Control": "max-age=60"}) + body).close()
        reply = client.read_response()
        assert (reply.body, reply["Transfer-Encoding"]) == (body, "chunked")
        assert "detail=unframed" in reply["Cache-Status"]


@pytest.mark.parametrize("method, status", [("HEAD", 200), ("GET", 304), ("GET", 204)])
def test_response_without_a_body_leaves_the_connection_usable(proxy, origin, method, status):
    client = proxy.send(origin.url(), method=method)
    server = origin.next_request()
    server.send(head(f"HTTP/1.1 {status} X", {"Content-Length": 0 if status == 204 else 77}))
    reply = client.read_response(to=method)
    assert reply["Content-Length"] == (None if status == 204 else "77")
    client.send(request(origin.url("/next")))
    assert server.read_request().target == "/next"
    server.send(response())
    assert client.read_response().body == b"hello"


def test_100_continue_and_other_interim_responses_are_relayed(proxy, origin):
    client = proxy.send(origin.url(), {"Expect": "100-continue", "Content-Length": 4}, method="PUT")
    server = origin.accept()
    assert server.read_head()["Expect"] == "100-continue"
    server.send(head("HTTP/1.1 100 Continue"))
    assert client.read_response().status == 100
    client.send(b"data")
    assert server.read(4) == b"data"
    server.send(head("HTTP/1.1 103 Early Hints", {"Link": "</a>"}) + response(status=201))
    assert client.read_response()["Link"] == "</a>"
    assert client.read_response().status == 201


def test_refusal_before_the_upload_closes_both_connections(proxy, origin):
    client = proxy.send(origin.url(), {"Expect": "100-continue", "Content-Length": 4}, method="PUT")
    server = origin.accept()
    server.read_head()
    server.send(response(status=403))
    reply = client.read_response()
    assert (reply.status, reply["Connection"]) == (403, "close")
    assert client.is_closed() and server.is_closed()


def test_refusal_during_an_upload_reaches_the_client(proxy, origin):
    client = proxy.send(origin.url(), {"Content-Length": 1 << 30}, method="PUT")
    server = origin.accept()
    server.read_head()
    client.send_until_blocked(1 << 30)
    server.send(response(b"too big", status=413)).close()
    assert client.read_response().body == b"too big"


@pytest.mark.parametrize("control", ["no-store", "max-age=60"])
def test_a_client_that_does_not_read_holds_the_origin_back(proxy, origin, control):
    size = 100 << 20
    client = proxy.send(origin.url())
    server = origin.next_request()
    server.send(head("HTTP/1.1 200 OK", {"Content-Length": size, "Cache-Control": control}))
    sent = server.send_until_blocked(size)
    assert sent < size / 2
    client.read_head()
    assert client.read(sent) == bytes(sent)


def test_an_origin_that_does_not_read_holds_the_client_back(proxy, origin):
    size = 100 << 20
    client = proxy.send(origin.url(), {"Content-Length": size}, method="PUT")
    server = origin.accept()
    sent = client.send_until_blocked(size)
    assert sent < size / 2
    server.read_head()
    assert server.read(sent) == bytes(sent)


def test_ipv6_on_both_sides(start_proxy, cleanup):
    proxy = start_proxy(listen=["[::1]:0", "127.0.0.1:0"])
    origin = cleanup(Origin("::1"))
    origin.serve(response(headers={"Cache-Control": "max-age=60"}))
    assert proxy.fetch(origin.url()).body == b"hello"
    other_spelling = request(f"http://[0:0::1]:{origin.port}/")
    assert proxy.connect(proxy.addresses[1]).send(other_spelling).read_response().is_hit


def test_a_loop_is_detected_but_a_chain_is_not(start_proxy, origin):
    first, second = start_proxy(), start_proxy()
    origin.serve(response())
    first.fetch(origin.url())
    via = {"Via": origin.requests[0]["Via"]}
    assert first.fetch(origin.url(), via).status == 508
    assert second.fetch(origin.url(), via).status == 200
    assert first.fetch(f"http://127.0.0.1:{first.port}/").status == 508


def test_max_forwards_and_options_for_a_whole_server(proxy, origin):
    origin.serve(response())
    assert proxy.fetch(origin.url(), {"Max-Forwards": 0}, method="OPTIONS").status == 200
    assert origin.requests == []
    proxy.fetch(origin.url(""), {"Max-Forwards": 3}, method="OPTIONS")
    assert (origin.requests[0].target, origin.requests[0]["Max-Forwards"]) == ("*", "2")
