"""Crowds, slow clients and floods. A bystander is still served, and the proxy's tables stay
within their bounds. tools/bench/overload.py measures the memory."""
import os
import resource
import select
import signal
import socket
import struct
import time

import pytest

from support import usage
from support.http2 import Http2
from support.secure import to_tls_listener
from support.servers import Origin, free_port
from support.wire import content, request, response, wait_until

FRESH = {"Cache-Control": "max-age=600", "ETag": '"1"'}
# Fewer than a listening socket's backlog, so that no connection has to try twice.
BATCH = 100
HEADERS, RESET, CONTINUATION = 1, 3, 9


@pytest.fixture(autouse=True)
def all_descriptors():
    """For this process, and so for the proxies that it starts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.fixture
def bystander(cleanup):
    """Checks that a new client of another origin gets a miss and then a hit."""
    origin = cleanup(Origin())
    origin.serve(lambda asked: response(asked.target.encode(), FRESH))

    def check(proxy):
        path = f"/{len(origin.requests)}"
        replies = [proxy.fetch(origin.url(path)) for _ in range(2)]
        assert [(each.body.decode(), each.is_hit) for each in replies] == [(path, False),
                                                                           (path, True)]
    return check


def batches(items):
    return [items[first:first + BATCH] for first in range(0, len(items), BATCH)]


def pipeline(client, requests):
    client.send(b"".join(requests))
    return [client.read_response() for _ in requests]


def has_answer(client):
    poll = select.poll()
    poll.register(client.socket, select.POLLIN)
    return bool(poll.poll(0))


def test_ten_thousand_idle_connections_fresh_and_used(start_proxy, origin, bystander):
    proxy = start_proxy(access_log="off", timeouts={"client_idle": "10m"})
    origin.serve(response(headers=FRESH))
    sockets_at_rest = usage.socket_count(proxy.process)
    proxy.fetch(origin.url())
    crowd = []
    while len(crowd) < 10_000:
        crowd += [proxy.connect() for _ in range(1000)]
        proxy.await_stats(connections=len(crowd))
    bystander(proxy)

    for batch in batches(crowd):
        for client in batch:
            client.send(request(origin.url()))
        assert all(client.read_response().is_hit for client in batch)
    bystander(proxy)
    proxy.await_stats(connections=10_000, fetches=0)

    for client in crowd:
        client.reset()
    proxy.await_stats(connections=0)
    # Each of the two workers may have kept a connection to each of the two origins.
    wait_until(lambda: usage.socket_count(proxy.process) <= sockets_at_rest + 4)


def test_running_out_of_descriptors_neither_spins_nor_lasts(start_proxy, origin, bystander):
    proxy = start_proxy(workers=1)
    origin.serve(response(headers=FRESH))
    early, unlucky = proxy.connect(), proxy.connect()
    closed_url = f"http://127.0.0.1:{free_port()}/"
    # UBSan needs a descriptor when it first meets a type, so each path is taken once beforehand.
    pipeline(early, [request(origin.url())] * 2)
    assert b"Connection refused" in proxy.fetch(closed_url).body
    proxy.await_stats(connections=2, disk_backlog_bytes=0)

    limit = max(map(int, os.listdir(f"/proc/{proxy.process.pid}/fd"))) + 10
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, (limit, hard))
    crowd = [proxy.connect() for _ in range(limit)]
    late = proxy.send(origin.url())
    wait_until(lambda: len(usage.descriptors(proxy.process)) == limit)

    # Not a wait, but the span of a measurement. A loop that spins would use all of it.
    before = usage.processor_seconds(proxy.process)
    time.sleep(0.5)
    assert usage.processor_seconds(proxy.process) - before < 0.1
    assert early.send(request(origin.url())).read_response().is_hit
    page = unlucky.send(request(closed_url)).read_response()
    assert page.status == 502 and b"Too many open files" in page.body
    assert not has_answer(late)

    for client in crowd:
        client.close()
    assert late.read_response().is_hit
    proxy.settle()
    bystander(proxy)


def test_heads_that_keep_dripping_end_at_their_deadline(start_proxy, bystander):
    proxy = start_proxy(timeouts={"client_head": "1s"})
    crowd = [proxy.connect().send(b"GET http://slow.test/ HTTP/1.1\r\nSlow: ") for _ in range(300)]
    bystander(proxy)

    def drip():
        return [client.send(b"x") for client in crowd if not has_answer(client)]
    wait_until(lambda: not drip())
    assert {client.read_response().status for client in crowd} == {408}
    proxy.settle()
    assert proxy.stats()["reasons"]["client-timeout"] == len(crowd)


def test_dripping_uploads_hold_one_fetch_each_and_arrive_whole(proxy, origin, bystander):
    origin.serve(lambda asked: response(asked.body))
    body = b"slow"
    crowd = [proxy.send(origin.url(), {"Content-Length": len(body)}, method="PUT")
             for _ in range(BATCH)]
    for byte in body:
        bystander(proxy)
        proxy.await_stats(fetches=len(crowd))
        for client in crowd:
            client.send(bytes([byte]))
    assert {client.read_response().body for client in crowd} == {body}
    proxy.await_stats(fetches=0)


def test_clients_that_do_not_read_share_one_copy(start_proxy, origin, bystander):
    proxy = start_proxy(cache={"memory": "16MiB", "disk": 0})
    body = content(8 << 20)
    origin.serve(response(body, FRESH))
    proxy.fetch(origin.url())
    crowd = [proxy.send(origin.url()) for _ in range(30)]
    heads = [client.read_head() for client in crowd]
    bystander(proxy)
    assert all(head.is_hit for head in heads) and proxy.stats()["memory_bytes"] < 9 << 20
    assert crowd[0].read_body(heads[0]).body == body


def test_dead_dns_holds_only_so_many_requests(start_proxy, origin, dns, bystander):
    proxy = start_proxy(workers=1)
    origin.serve(response(headers={"Connection": "close"}))
    dns.records["known.test"] = ["127.0.0.1"]
    known = f"http://known.test:{origin.port}/"
    assert proxy.fetch(known).status == 200
    names = [f"dead-{number}.test" for number in range(1024)]
    dns.silent.update(names, ["known.test", "more.test"])

    crowd = [proxy.send(f"http://{name}/") for name in names]
    proxy.await_stats(fetches=len(crowd))
    page = proxy.fetch("http://more.test/")
    assert page.status == 502 and b"too many names" in page.body
    assert proxy.fetch(known).status == 200
    bystander(proxy)

    for client in crowd:
        client.reset()
    proxy.await_stats(connections=0, fetches=0)


@pytest.mark.parametrize("disk", [0, 1 << 20])
def test_a_flood_of_urls_stays_within_the_tiers(start_proxy, origin, bystander, disk):
    memory = 128 << 10
    proxy = start_proxy(cache={"memory": memory, "disk": disk, "policy": "lru"})
    origin.serve(response(headers=FRESH))
    client = proxy.connect()
    for batch in batches([request(origin.url(f"/flood/{number}")) for number in range(1000)]):
        assert {reply.body for reply in pipeline(client, batch)} == {b"hello"}
        bystander(proxy)
        stats = proxy.stats()
        assert stats["memory_bytes"] <= memory and stats["disk_bytes"] <= disk
    assert stats["objects"] < 500 < stats["evictions"]
    proxy.settle()
    assert len(proxy.piece_files()) <= disk // 4096


def test_a_flood_of_vary_values_displaces_only_its_own(start_proxy, origin, bystander):
    proxy = start_proxy(cache={"memory": "128KiB", "disk": 0})
    origin.serve(lambda asked: response(asked["Kind"].encode(), {**FRESH, "Vary": "Kind"}))
    proxy.fetch(origin.url("/other"), {"Kind": "other"})
    client = proxy.connect()
    for batch in batches(range(500)):
        replies = pipeline(client, [request(origin.url(), {"Kind": kind}) for kind in batch])
        assert [int(reply.body) for reply in replies] == list(batch)
        assert proxy.stats()["objects"] == 16 + 1
    assert proxy.fetch(origin.url("/other"), {"Kind": "other"}).is_hit
    bystander(proxy)


def test_a_flood_of_hosts_fills_the_pool_and_no_more(start_proxy, origin, dns, bystander):
    proxy = start_proxy(workers=1)
    sockets_at_rest = usage.socket_count(proxy.process)
    origin.serve(response())
    dns.records = {f"host-{number}.test": ["127.0.0.1"] for number in range(400)}
    with proxy.connect() as client:
        for batch in batches([request(f"http://{host}:{origin.port}/") for host in dns.records]):
            assert {reply.status for reply in pipeline(client, batch)} == {200}
            bystander(proxy)
    assert proxy.stats()["origin_connections"] > 400
    wait_until(lambda: usage.socket_count(proxy.process) <= sockets_at_rest + 256)


def test_new_names_are_still_remembered_after_a_flood_of_them(start_proxy, origin, dns):
    proxy = start_proxy(workers=1, access_log="off")
    for batch in batches(range(4096)):
        crowd = [proxy.send(f"http://missing-{number}.test/") for number in batch]
        for client in crowd:
            assert client.read_response().status == 502
            client.reset()

    origin.serve(response(headers={"Connection": "close"}))
    dns.records = {f"host-{number}.test": ["127.0.0.1"] for number in range(40)}
    requests = [request(f"http://{host}:{origin.port}/") for host in dns.records]
    client = proxy.connect()
    pipeline(client, requests)
    dns.questions.clear()
    assert {reply.status for reply in pipeline(client, requests)} == {200}
    # Each new name takes the place of one in thousands, which is seldom another of these.
    assert len({name for name, _ in dns.questions}) <= 5


def frame(kind, flags=0, stream=0, payload=b""):
    return struct.pack("!I", len(payload))[1:] + struct.pack("!BBI", kind, flags, stream) + payload


def rapid_resets(authority):
    # GET, http and / from HPACK's static table, then the authority as a literal.
    fields = b"\x82\x86\x84\x01%c%s" % (len(authority), authority.encode())
    return b"".join(frame(HEADERS, 5, stream, fields) + frame(RESET, 0, stream, bytes(4))
                    for stream in range(1, 4000, 2))


def continuations(_):
    return frame(HEADERS, 1, 1, b"\x82") + frame(CONTINUATION, 0, 1, b"\0\1a\1b") * 2000


@pytest.mark.parametrize("flood", [rapid_resets, continuations])
def test_http2_floods_end_their_own_connections(start_proxy, origin, bystander, flood):
    proxy = start_proxy(workers=1, tls={"listen": "127.0.0.1:0"})
    neighbour = Http2(to_tls_listener(proxy, "h2").socket)
    origin.serve(response())
    frames = flood(origin.authority)
    crowd = [Http2(to_tls_listener(proxy, "h2").socket) for _ in range(4)]
    for client in crowd:
        client.round_trip()
        client.socket.sendall(frames)
        assert neighbour.fetch(origin.url("/neighbour")).body == b"hello"
    bystander(proxy)

    for client in crowd:
        client.wait(lambda: client.goaway)
    # Of thousands of streams, only one that a read happens to part from its reset is begun.
    assert proxy.stats()["requests"] < 50
    for client in crowd:
        client.socket.shutdown(socket.SHUT_RDWR)
    proxy.await_stats(connections=1, fetches=0)


def test_a_request_that_came_in_time_beats_the_timeout_after_a_stall(start_proxy, origin):
    proxy = start_proxy(workers=1, timeouts={"client_idle": "1s"})
    origin.serve(response())
    client = proxy.send(origin.url())
    client.read_response()
    proxy.process.send_signal(signal.SIGSTOP)
    try:
        client.send(request(origin.url()))
        overdue = time.monotonic() + 1.2
        wait_until(lambda: time.monotonic() > overdue)
    finally:
        proxy.process.send_signal(signal.SIGCONT)
    assert client.read_response().status == 200
