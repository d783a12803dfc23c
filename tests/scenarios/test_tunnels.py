"""CONNECT and WebSockets."""
import pytest

from support.servers import free_port
from support.wire import content, head, response

UPGRADE = {"Connection": "keep-alive, Upgrade", "Upgrade": "websocket"}


@pytest.fixture
def proxy(start_proxy, origin):
    return start_proxy(connect_ports=origin.port)


def connect(proxy, authority, early=b""):
    return proxy.connect().send(head(f"CONNECT {authority} HTTP/1.1", {"Host": authority}) + early)


def open_tunnel(proxy, origin, early=b""):
    client = connect(proxy, origin.authority, early)
    reply = client.read_head()
    assert reply.status == 200 and not reply["Content-Length"] and not reply["Transfer-Encoding"]
    return client, origin.accept()


@pytest.mark.parametrize("client_ends_first", [True, False])
def test_each_direction_outlives_the_other(proxy, origin, client_ends_first):
    client, server = open_tunnel(proxy, origin, early=b"early")
    assert server.read(5) == b"early"
    first, second = (client, server) if client_ends_first else (server, client)
    first.send(b"question").half_close()
    assert second.read_to_end() == b"question"
    second.send(content(100_000)).half_close()
    assert first.read_to_end() == content(100_000)
    proxy.await_stats(connections=0, tunnels=1)


def test_a_tunnel_passes_backpressure_on(proxy, origin):
    client, server = open_tunnel(proxy, origin)
    for sender, receiver in (client, server), (server, client):
        sent = sender.send_until_blocked(100 << 20)
        assert sent < 50 << 20
        assert receiver.read(sent) == bytes(sent)


def test_a_reset_is_passed_on_as_a_reset(proxy, origin):
    client, server = open_tunnel(proxy, origin)
    server.reset()
    with pytest.raises(ConnectionResetError):
        client.read_to_end()


def test_an_idle_tunnel_is_closed(start_proxy, origin):
    proxy = start_proxy(connect_ports=origin.port, timeouts={"tunnel_idle": "300ms"})
    client, server = open_tunnel(proxy, origin)
    assert client.is_closed() and server.is_closed()


def test_only_configured_ports_and_connect_to_are_open(start_proxy, origin):
    closed = free_port()
    proxy = start_proxy(connect_ports=closed,
                        origins=[{"match": "data.test", "connect_to": origin.authority}])
    refusal = connect(proxy, origin.authority).read_response()
    assert refusal.status == 403 and b"connect_ports" in refusal.body
    assert connect(proxy, f"127.0.0.1:{closed}").read_response().status == 502
    assert connect(proxy, "data.test:443", b"hi").read_head().status == 200
    assert origin.accept().read(2) == b"hi"


def test_websocket_upgrade(proxy, origin):
    client = proxy.send(origin.url("/chat"), {**UPGRADE, "Sec-WebSocket-Key": "abc"})
    server = origin.next_request()
    seen = origin.requests[0]
    assert (seen["Connection"], seen["Upgrade"], seen["Sec-WebSocket-Key"]) == (
        "Upgrade", "websocket", "abc")
    server.send(head("HTTP/1.1 101 Switching", {**UPGRADE, "Sec-WebSocket-Accept": "x"}) + b"first")
    reply = client.read_head()
    assert (reply.status, reply["Upgrade"], reply["Sec-WebSocket-Accept"]) == (
        101, "websocket", "x")
    assert client.read(5) == b"first"
    client.send(b"second").close()
    assert server.read_to_end() == b"second"


def test_a_declined_upgrade_is_an_ordinary_response(proxy, origin):
    origin.serve(response(status=426))
    assert proxy.fetch(origin.url(), UPGRADE).status == 426
