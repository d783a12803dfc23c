"""Requests whose two directions overlap, and how they end."""
import concurrent.futures
import socket

import pytest

from support.http2 import Http2
from support.secure import to_tls_listener
from support.wire import (Connection, chunk, content, head, request, response, throughout,
                          wait_until)

CHUNKED = {"Transfer-Encoding": "chunked"}
DATA = content(5_000_000)


@pytest.mark.parametrize("answer", [
    response(status=202), response(status=204),
    head("HTTP/1.1 200 OK", CHUNKED) + chunk(b"hello") + chunk(b"")],
    ids=["sized", "empty", "chunked"])
def test_an_origin_that_accepts_early_gets_the_whole_upload(proxy, origin, answer):
    client = proxy.send(origin.url(), {"Content-Length": len(DATA)}, method="PUT")
    server = origin.accept()
    server.read_head()
    server.send(answer)
    begun = client.read_head()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(client.send, DATA)
        assert server.read(len(DATA)) == DATA
    assert client.read_body(begun).body == (b"" if begun.status == 204 else b"hello")
    assert proxy.log_lines(1)[0][3] == f"TCP_MISS/{begun.status}"


@pytest.mark.parametrize("asked, answered, then", [
    (CHUNKED, {}, None), ({"Content-Length": 9, "Expect": "100-continue"}, {}, None),
    ({"Content-Length": 9}, {"Connection": "close"}, None),
    ({"Content-Length": 9}, {}, Connection.close),
    ({"Content-Length": 9}, {}, Connection.half_close),
    ({"Content-Length": 9}, {}, Connection.reset)])
def test_an_early_answer_waits_for_no_upload_that_may_never_come(proxy, origin, asked, answered,
                                                                 then):
    client = proxy.send(origin.url(), asked, method="PUT")
    server = origin.accept()
    server.read_head()
    server.send(head("HTTP/1.1 200 OK", {**CHUNKED, **answered}) + chunk(b"hello") + chunk(b""))
    begun = client.read_head()
    if then:
        then(server)
    assert client.read_body(begun).body == b"hello"


@pytest.mark.parametrize("limit", ["client", "origin"])
def test_an_early_answer_stands_if_the_upload_stalls(start_proxy, origin, limit):
    client = start_proxy(timeouts={limit: "2s"}).send(origin.url(), {"Content-Length": 9},
                                                      method="PUT")
    server = origin.accept()
    server.read_head()
    server.send(head("HTTP/1.1 200 OK", CHUNKED) + chunk(b"hello") + chunk(b""))
    assert client.read_response().body == b"hello"


def test_the_end_of_an_accepted_upload_outlasts_its_client(proxy, origin):
    origin.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    origin.listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1000)
    data = DATA[:250_000]
    client = proxy.send(origin.url(), {"Content-Length": len(data)}, method="PUT")
    server = origin.accept()
    server.read_head()
    server.send(response(status=202))
    client.read_response()
    client.send(data).close()
    proxy.await_stats(connections=0)
    assert server.read(len(data)) == data


def test_an_upload_that_is_abandoned_after_the_head_of_its_answer_is_let_go(proxy, origin):
    client = proxy.send(origin.url(), CHUNKED, method="POST")
    server = origin.accept()
    server.read_head()
    server.send(head("HTTP/1.1 200 OK", CHUNKED))
    client.read_head()
    client.send(chunk(b"more")).close()
    assert server.read_to_end() == chunk(b"more")


@pytest.mark.parametrize("protocol", ["http/1.1", "h2"])
def test_a_client_may_be_silent_while_it_is_being_answered(start_proxy, origin, protocol):
    proxy = start_proxy(tls={"listen": "127.0.0.1:0"}, timeouts={"client": "2s"})
    client = to_tls_listener(proxy, protocol)
    if protocol == "h2":
        client = Http2(client.socket)
        number = client.send(origin.url(), method="POST", end=False)
    else:
        client.send(request(origin.url(), CHUNKED, method="POST"))
    server = origin.accept()
    server.read_head()
    server.send(head("HTTP/1.1 200 OK", CHUNKED))
    sent = len([server.send(chunk(b".")) for _ in throughout(3)])
    server.send(chunk(b""))
    reply = client.finished(number) if protocol == "h2" else client.read_response()
    assert reply.body == b"." * sent


@pytest.mark.parametrize("protocol", ["http/1.1", "h2"])
def test_a_stop_waits_for_what_the_kernel_has_yet_to_deliver(start_proxy, origin, protocol):
    proxy, data = start_proxy(tls={"listen": "127.0.0.1:0"}), DATA[:500_000]
    client = to_tls_listener(proxy, protocol)
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    if protocol == "h2":
        client = Http2(client.socket, initial_window_size=len(data))
        client.round_trip()
        number = client.send(origin.url())
    else:
        client.send(request(origin.url()))
    server = origin.next_request()
    proxy.terminate()
    wait_until(lambda: "draining" in proxy.output())
    server.send(response(data))
    assert all(proxy.process.poll() is None for _ in throughout(3))
    reply = client.finished(number) if protocol == "h2" else client.read_response()
    assert reply.body == data
    client.close()


def test_a_stop_closes_idle_tunnels_and_not_those_with_a_slow_reader(start_proxy, origin):
    proxy = start_proxy(workers=1, connect_ports=origin.port, timeouts={"drain": "1h"})
    connect = head(f"CONNECT {origin.authority} HTTP/1.1", {"Host": origin.authority})
    slow = proxy.connect().send(connect)
    slow.read_head()
    sent = origin.accept().send_until_blocked(100 << 20)
    late = proxy.connect().send(connect[:-1])
    idle = proxy.connect().send(connect)
    idle.read_head()
    proxy.terminate()
    wait_until(lambda: "draining" in proxy.output())
    assert idle.is_closed()
    assert late.send(connect[-1:]).read_head().status == 200 and late.is_closed()
    assert slow.read(sent) == bytes(sent)
    slow.reset()
