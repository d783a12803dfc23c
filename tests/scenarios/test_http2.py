"""HTTP/2 from clients."""
import pytest

from support.http2 import CALM_DOWN, CONNECT_ERROR, INTERNAL, Http2
from support.secure import HOST, intercepted_http2, rule, to_tls_listener
from support.servers import Origin
from support.wire import Cut, chunk, content, head, response

FRESH = {"Cache-Control": "max-age=60", "ETag": '"1"'}
CHUNKED = {"Transfer-Encoding": "chunked"}


@pytest.fixture
def start(start_proxy, origin):
    def start_with(**settings):
        proxy = start_proxy(tls={"listen": "127.0.0.1:0"}, connect_ports=origin.port, **settings)
        return proxy, Http2(to_tls_listener(proxy, "h2").socket)
    return start_with


@pytest.fixture
def client(start):
    return start()[1]


def await_close(client):
    with pytest.raises((Cut, OSError)):
        client.wait(lambda: False)


def test_hits_ranges_heads_and_conditions(client, origin):
    body = content(1_500_000)
    origin.serve(response(body, {**FRESH, "Connection": "keep-alive"}))
    assert client.fetch(origin.url()).body == body
    reply = client.fetch(origin.url())
    assert reply.is_hit and reply.body == body and reply["content-length"] == str(len(body))
    assert client.fetch(origin.url(), {"range": "bytes=5-9"}).body == body[5:10]
    assert client.fetch(origin.url(), method="HEAD")["content-length"] == str(len(body))
    assert client.fetch(origin.url(), {"if-none-match": '"1"'}).status == 304
    assert [each["Via"][:2] for each in origin.requests] == ["2 "]


def test_a_request_is_framed_anew_for_http1(client, origin):
    origin.serve(response(b""))
    client.fetch(origin.url("/a?b"), [("cookie", "a=1"), ("host", "other.example"),
                                      ("cookie", "b=2")])
    client.fetch(origin.url(), method="POST")
    client.fetch(origin.url(), {"content-length": 3}, "PUT", b"abc")
    number = client.send(origin.url(), method="POST", end=False)
    client.send_data(number, content(900_000), end=False)
    client.send_fields(number, {"x-sum": "1", "cookie": "a"}, end=True)
    client.finished(number)
    plain, empty, sized, open_ended = origin.requests
    assert (plain.target, plain["Host"], plain["Cookie"]) == ("/a?b", origin.authority, "a=1; b=2")
    assert (empty["Content-Length"], sized["Content-Length"], sized.body) == ("0", "3", b"abc")
    assert (open_ended.body, open_ended.trailers) == (content(900_000), [("x-sum", "1")])


def test_interim_responses_and_trailers(client, origin):
    number = client.send(origin.url(), {"expect": "100-continue"}, "PUT", end=False)
    server = origin.accept()
    asked = server.read_head()
    server.send(head("HTTP/1.1 100 Continue"))
    client.wait(lambda: client.streams[number].interim == [100])
    client.send_data(number, b"abc")
    assert server.read_body(asked).body == b"abc"
    server.send(head("HTTP/1.1 200 OK", CHUNKED) + chunk(b"x") + head("0", {"X-Sum": "9"}))
    reply = client.finished(number)
    assert (reply.body, reply.trailers) == (b"x", [("x-sum", "9")])


def test_a_cut_is_a_reset_of_that_stream_alone(client, origin):
    number = client.send(origin.url())
    origin.next_request().send(head("HTTP/1.1 200 OK", CHUNKED) + chunk(b"some")).close()
    reply = client.finished(number)
    assert (reply.body, reply.ended, reply.reset) == (b"some", False, INTERNAL)
    origin.serve(response())
    assert client.fetch(origin.url()).body == b"hello"


def test_an_early_answer_stops_the_upload_without_an_error(client, origin):
    number = client.send(origin.url(), method="PUT", end=False)
    server = origin.accept()
    server.read_head()
    server.send(response(b"no", status=403))
    assert client.finished(number).body == b"no"
    client.wait(lambda: client.streams[number].reset == 0)


def test_a_reset_cancels_the_fetch(client, origin):
    number = client.send(origin.url())
    server = origin.next_request()
    client.reset(number)
    assert server.is_closed()


def test_a_stalled_download_stalls_its_own_origin_and_no_neighbour(client, origin):
    size = 1 << 30
    stalled = client.send(origin.url("/slow"))
    client.stalled.add(stalled)
    server = origin.next_request().send(head("HTTP/1.1 200 OK", {"Content-Length": size}))
    sent = server.send_until_blocked(size)
    assert sent < 64 << 20
    origin.serve(response(content(5_000_000)))
    assert client.fetch(origin.url()).body == content(5_000_000)
    client.h2.increment_flow_control_window(sent, stalled)
    client.flush()
    client.wait(lambda: len(client.streams[stalled].body) == sent)


def test_a_stalled_upload_stalls_its_own_client_and_no_neighbour(client, origin):
    stalled = client.send(origin.url(), method="PUT", end=False)
    origin.accept()
    assert client.send_until_blocked(stalled, 1 << 30) < 64 << 20
    origin.serve(response())
    assert client.fetch(origin.url(), method="PUT", body=bytes(3_000_000)).status == 200


def test_a_stream_that_makes_no_progress_times_out_alone(start, origin):
    _, client = start(timeouts={"client": "300ms"})
    origin.serve(response(bytes(1_000_000)))
    download = client.send(origin.url())
    client.stalled.add(download)
    assert client.finished(download).reset is not None
    assert client.finished(client.send(origin.url(), method="PUT", end=False)).status == 408


def test_connect_streams_carry_bytes_and_half_closes(client, origin):
    numbers = [client.start({":method": "CONNECT", ":authority": origin.authority}, end=False)]
    server = origin.accept()
    client.send_data(numbers[0], b"question")
    assert server.read_to_end() == b"question"
    server.send(content(700_000)).close()
    reply = client.finished(numbers[0])
    assert (reply.status, reply.body, reply.ended) == (200, content(700_000), True)


def test_a_break_on_either_side_of_a_connect_stream_is_a_reset_on_the_other(client, origin):
    def connect():
        number = client.start({":method": "CONNECT", ":authority": origin.authority}, end=False)
        client.wait(lambda: client.streams[number].fields)
        return number, origin.accept()
    number, server = connect()
    server.reset()
    assert client.finished(number).reset == CONNECT_ERROR
    number, server = connect()
    client.reset(number)
    with pytest.raises(ConnectionResetError):
        server.read_to_end()


def test_connect_streams_follow_the_port_rules(client):
    assert client.finished(client.start({":method": "CONNECT", ":authority": "a.example:25"},
                                        False)).status == 403


@pytest.mark.parametrize("fields", [
    [("x-a", "b\r\nx-c: d")], [("x a", "b")], [("transfer-encoding", "chunked")],
    [("connection", "close")], [("content-length", "5")], [(":path", "/again")]], ids=str)
def test_a_malformed_request_never_reaches_an_origin(client, origin, fields):
    origin.serve(response())
    assert client.finished(client.send(origin.url("/bad"), fields)).reset
    assert client.fetch(origin.url()).status == 200
    assert [each.target for each in origin.requests] == ["/"]


@pytest.mark.parametrize("name, value", [(":path", "/a HTTP/1.1"), (":path", "a"),
                                         (":method", "GET /"), (":authority", "a.example/b")])
def test_nor_does_one_with_a_bad_pseudo_field(client, origin, name, value):
    fields = {":method": "GET", ":scheme": "http", ":authority": origin.authority, ":path": "/"}
    assert client.finished(client.start({**fields, name: value})).reset


def test_a_body_longer_than_its_length_is_not_passed_on(client, origin):
    number = client.send(origin.url(), {"content-length": 2}, "POST", end=False)
    server = origin.accept()
    server.read_head()
    client.send_data(number, b"abGET /smuggled HTTP/1.1\r\n\r\n")
    assert server.read_to_end() == b""


def test_an_oversized_head_gets_a_431_and_a_bomb_a_reset(client, origin):
    field = ("x-big", "v" * 3000)
    assert client.fetch(origin.url(), [field] * 25).status == 431
    assert client.fetch(origin.url(), [field] * 500).reset
    origin.serve(response())
    assert client.fetch(origin.url(), [field] * 15).status == 200


def test_streams_past_the_limit_are_not_served(client, origin):
    client.round_trip()
    assert client.h2.remote_settings.max_concurrent_streams == 100
    client.h2.remote_settings._settings[3][0] = 1000
    numbers = [client.send(origin.url(f"/{n}"), method="POST") for n in range(101)]
    client.wait(lambda: client.goaway or client.streams[numbers[-1]].reset)


def test_rapid_resets_end_the_connection_and_start_no_fetch(start, origin):
    proxy, client = start()
    client.round_trip()
    fields = [(":method", "GET"), (":scheme", "http"), (":authority", origin.authority),
              (":path", "/")]
    for number in range(1, 6000, 2):
        client.h2.send_headers(number, fields, True)
        client.h2.reset_stream(number)
    client.flush()
    client.wait(lambda: client.goaway)
    assert proxy.stats()["requests"] < 50


def test_provoked_resets_end_the_connection_too(client, origin):
    for _ in range(250):
        number = client.send(origin.url(), {"connection": "close"})
        client.wait(lambda: client.goaway or client.streams[number].reset)
        if client.goaway:
            break
    assert client.goaway.error_code == CALM_DOWN


def test_a_head_that_never_ends_closes_the_connection(start):
    _, client = start(timeouts={"client_head": "2s"})
    client.socket.sendall(b"\0\0\1\1\0\0\0\0\1\x82")
    await_close(client)


def test_endless_continuations_close_the_connection(client):
    # No GOAWAY can be sent until the proxy's settings have been.
    client.round_trip()
    client.socket.sendall(b"\0\0\1\1\0\0\0\0\1\x82" + b"\0\0\0\x09\0\0\0\0\1" * 100)
    await_close(client)
    assert client.goaway


def test_an_idle_connection_gets_a_goaway(start):
    _, client = start(timeouts={"client_idle": "200ms"})
    await_close(client)
    assert client.goaway.error_code == 0


def test_draining_sends_a_goaway_and_finishes_the_streams(start, origin):
    proxy, client = start()
    number = client.send(origin.url())
    server = origin.next_request()
    proxy.terminate()
    client.wait(lambda: client.goaway)
    assert (client.goaway.error_code, client.goaway.last_stream_id) == (0, number)
    server.send(response())
    assert client.finished(number).body == b"hello"


def test_a_connection_past_the_limit_is_told_why(start):
    proxy, first = start(max_connections_per_client=1)
    first.round_trip()
    second = Http2(to_tls_listener(proxy, "h2").socket)
    second.wait(lambda: second.goaway)
    assert b"max_connections_per_client" in second.goaway.additional_data


def test_an_intercepted_connection_reaches_only_its_own_authority(start_proxy, authority, cleanup):
    site = cleanup(Origin(tls=authority.issue(HOST, "other.example").context()))
    site.serve(response())
    client = intercepted_http2(start_proxy(origins=[rule(authority, site, "*.example")]))
    for url in "https://other.example/", f"http://{HOST}/", f"https://{HOST}:444/":
        assert client.fetch(url).status == 421
    assert client.fetch(f"https://{HOST}/", {"host": "other.example"}).status == 200
    assert [each["Host"] for each in site.requests] == [HOST]
