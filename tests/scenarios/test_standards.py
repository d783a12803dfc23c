"""Corners of RFC 9110, 9111, 9112 and 9113 that no other scenario reaches."""
import ssl

import pytest

from support.http2 import Http2
from support.programs import START
from support.secure import HOST, get, intercepted, rule, to_tls_listener, trusting
from support.servers import Origin
from support.wire import chunk, head, http_date, request, response

CHUNKED = {"Transfer-Encoding": "chunked"}
BRIEF = {"Cache-Control": "max-age=10"}
LONG_AGO = http_date(START - 1000)


def answer(proxy, origin, reply, headers=None, **options):
    """Has the origin answer one request, which must reach it, and returns what the client got."""
    client = proxy.send(origin.url(), headers, **options)
    origin.next_request().send(reply.replace(b"\r\n", b"\r\nConnection: close\r\n", 1))
    return client.read_response(to=options.get("method"))


@pytest.mark.parametrize("length, renewed", [(3, True), (999, False)])
def test_head_renews_a_chunked_body_only_at_its_length(proxy, origin, length, renewed):
    body, dated = chunk(b"old") + chunk(b""), {**BRIEF, "Last-Modified": LONG_AGO}
    answer(proxy, origin, head("HTTP/1.1 200 OK", {**dated, **CHUNKED}) + body)
    proxy.advance(20)
    reply = answer(proxy, origin, head("HTTP/1.1 200 OK", {**dated, "Content-Length": length}),
                   method="HEAD")
    assert reply["Content-Length"] == str(length)
    origin.serve(response(b"new"))
    assert proxy.fetch(origin.url()).body == (b"old" if renewed else b"new")


def test_head_need_not_repeat_every_validator(proxy, origin):
    answer(proxy, origin, response(b"old", {**BRIEF, "ETag": '"1"', "Last-Modified": LONG_AGO}))
    proxy.advance(20)
    answer(proxy, origin, head("HTTP/1.1 200 OK", {**BRIEF, "ETag": '"1"'}), method="HEAD")
    origin.serve(response(b"new"))
    assert proxy.fetch(origin.url()).body == b"old"


def test_a_304_to_one_user_that_ends_freshness_ends_it_for_all(proxy, origin):
    answer(proxy, origin, response(b"old", {**BRIEF, "ETag": '"1"'}))
    answer(proxy, origin, response(headers={"Cache-Control": "no-cache"}, status=304),
           {"Cookie": "a=1", "Cache-Control": "no-cache"})
    origin.serve(response(b"new"))
    assert proxy.fetch(origin.url()).body == b"new"


def test_a_304_with_a_strong_tag_that_the_copy_lacks_is_about_another(proxy, origin):
    answer(proxy, origin, response(b"old", {**BRIEF, "Last-Modified": LONG_AGO}))
    proxy.advance(20)
    origin.serve(lambda asked: response(b"new", {"ETag": '"2"'},
                                        304 if asked["If-Modified-Since"] else 200))
    assert proxy.fetch(origin.url()).body == b"new"


@pytest.mark.parametrize("margin, status", [(59, 200), (60, 206)])
def test_if_range_needs_a_strong_date(proxy, origin, margin, status):
    modified = http_date(START - margin)
    answer(proxy, origin, response(b"hello", {**BRIEF, "Last-Modified": modified}))
    assert proxy.fetch(origin.url(), {"Range": "bytes=1-", "If-Range": modified}).status == status


def test_a_fixed_lifetime_does_not_hide_the_age(start_proxy, origin):
    proxy = start_proxy(origins=[{"match": "*", "lifetime": "50s"}])
    answer(proxy, origin, response(b"old", {"Cache-Control": "max-age=3600", "Age": 3500}))
    origin.serve(response(b"new"))
    proxy.advance(49)
    assert proxy.fetch(origin.url())["Age"] == "3549"
    proxy.advance(1)
    assert proxy.fetch(origin.url()).body == b"new"


def test_a_client_that_is_ahead_of_the_cache_gets_its_304(proxy, origin):
    answer(proxy, origin, response(b"old", {**BRIEF, "ETag": '"1"'}))
    proxy.advance(20)
    reply = answer(proxy, origin, response(b"new", {**BRIEF, "ETag": '"2"'}),
                   {"If-None-Match": '"2"'})
    assert (reply.status, reply["ETag"]) == (304, '"2"')


def test_a_condition_with_two_dates_is_ignored(proxy, origin):
    answer(proxy, origin, response(b"old", {**BRIEF, "Last-Modified": LONG_AGO}))
    fields = [("Host", origin.authority), *[("If-Modified-Since", LONG_AGO)] * 2]
    client = proxy.connect().send(head(f"GET {origin.url()} HTTP/1.1", fields))
    assert client.read_response().status == 200


def test_hop_by_hop_trailers_go_no_further(proxy, origin):
    fields = {**CHUNKED, "Connection": "X-Hop"}
    body = chunk(b"a") + b"0\r\nX-Hop: 1\r\nKeep-Alive: 2\r\nX-End: 3\r\n\r\n"
    origin.serve(head("HTTP/1.1 200 OK", fields) + body)
    reply = proxy.connect().send(request(origin.url(), fields, "POST") + body).read_response()
    assert reply.trailers == origin.requests[0].trailers == [("X-End", "3")]


def test_an_origin_cannot_ask_for_the_proxy_password(proxy, origin):
    assert answer(proxy, origin, response(status=407)).status == 502


def test_a_later_minor_version_is_read_as_1_1(proxy, origin):
    reply = answer(proxy, origin, b"HTTP/1.2 200\r\nContent-Length: 2\r\n\r\nhi", version="1.9")
    assert (reply.start[:12], reply.body) == ("HTTP/1.1 200", b"hi")


def test_a_blank_line_after_a_body_begins_no_request(start_proxy, origin):
    proxy = start_proxy(timeouts={"client_head": "200ms", "client_idle": "1s"})
    origin.serve(response())
    client = proxy.connect().send(request(origin.url(), method="POST", body=b"x") + b"\r\n")
    assert client.read_response().status == 200
    assert client.read_to_end() == b""


def test_options_for_a_whole_server_passes_through_an_intercepted_tunnel(start_proxy, authority,
                                                                         cleanup):
    origin = cleanup(Origin(tls=authority.issue(HOST).context()))
    origin.serve(response(b"", {"Allow": "PUT"}))
    client = intercepted(start_proxy(origins=[rule(authority, origin)]))
    assert get(client, "*", method="OPTIONS")["Allow"] == "PUT"
    assert origin.requests[0].target == "*"


def test_a_parent_may_send_an_interim_answer_to_connect(start_proxy, origin):
    proxy = start_proxy(origins=[{"match": "*", "parent": f"http://{origin.authority}"}])
    client = proxy.connect().send(head(f"CONNECT {HOST}:443 HTTP/1.1"))
    origin.next_request().send(head("HTTP/1.1 100 Continue") + head("HTTP/1.1 200 OK") + b"hi")
    assert (client.read_head().status, client.read(2)) == (200, b"hi")


def test_a_failed_handshake_is_explained_with_an_alert(start_proxy):
    proxy = start_proxy(tls={"listen": "127.0.0.1:0"})
    context = trusting(proxy.ca)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES128-SHA")
    with pytest.raises(ssl.SSLError, match="ALERT_HANDSHAKE_FAILURE"):
        context.wrap_socket(proxy.connect(("127.0.0.1", proxy.tls_port)).socket,
                            server_hostname="localhost")


@pytest.fixture
def http2(start_proxy, origin):
    proxy = start_proxy(tls={"listen": "127.0.0.1:0"}, connect_ports=origin.port)
    connection = to_tls_listener(proxy, "h2")
    return connection, Http2(connection.socket)


@pytest.mark.parametrize("fault", ["lost connection", "fields"])
def test_a_broken_http2_tunnel_resets_its_origin(http2, origin, fault):
    connection, client = http2
    number = client.start([(":method", "CONNECT"), (":authority", origin.authority)], end=False)
    far_end = origin.accept()
    client.wait(lambda: client.streams[number].fields)
    connection.reset() if fault == "lost connection" else client.send_fields(number, {"x": 1}, True)
    with pytest.raises(ConnectionResetError):
        far_end.read_to_end()


def test_http2_values_lose_the_spaces_around_them(http2, origin):
    origin.serve(response())
    http2[1].fetch(origin.url(), [("cookie", "a=1 "), ("cookie", " b=2")])
    assert origin.requests[0]["Cookie"] == "a=1; b=2"
