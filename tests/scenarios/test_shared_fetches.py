"""Concurrent misses share one fetch, across workers, and nothing private is shared that way."""
import concurrent.futures
import random
import threading

import pytest

from support.wire import Cut, chunk, content, head, request, response

FRESH = {"Cache-Control": "max-age=60"}
CHUNKED = {"Transfer-Encoding": "chunked"}


@pytest.fixture
def proxy(start_proxy, tier):
    return start_proxy(cache=tier)


def lead(proxy, origin, headers=None):
    """Returns a client, and the origin's end of its fetch."""
    return proxy.send(origin.url(), headers), origin.next_request()


def queue_up(proxy, origin, headers):
    """Sends a request for each of `headers`, and returns once all of them are waiting."""
    before = proxy.stats()["waits"]
    clients = [proxy.send(origin.url(), each) for each in headers]
    proxy.await_stats(waits=before + len(clients))
    return clients


def test_all_clients_stream_from_one_fetch(proxy, origin):
    leader, server = lead(proxy, origin)
    clients = [leader, *queue_up(proxy, origin, [{}] * 10)]
    server.send(head("HTTP/1.1 200 OK", {**FRESH, "Content-Length": 10, "Set-Cookie": "a=1"}))
    heads = [client.read_head() for client in clients]
    assert [each["Set-Cookie"] for each in heads] == ["a=1"] + [None] * 10
    assert all("collapsed" in each["Cache-Status"] for each in heads[1:])

    server.send(b"first")
    assert all(client.read(5) == b"first" for client in clients)
    latecomer = proxy.send(origin.url())
    latecomer.read_head()
    assert latecomer.read(5) == b"first"
    server.send(b"later")
    assert all(client.read(5) == b"later" for client in [*clients, latecomer])
    assert proxy.stats()["origin_connections"] == 1


@pytest.mark.parametrize("sent, headers", [
    ({}, {"Cache-Control": "private, max-age=60"}), ({}, {"Cache-Control": "no-store"}), ({}, {}),
    ({}, {"Cache-Control": "no-cache", "ETag": '"a"'}), ({"Authorization": "alice"}, FRESH),
    ({"Cookie": "alice"}, {"Last-Modified": "Thu, 01 Jan 2015 00:00:00 GMT"})])
def test_waiters_never_get_a_response_that_was_not_for_them(proxy, origin, sent, headers):
    leader, server = lead(proxy, origin, sent)
    waiters = queue_up(proxy, origin, [{"X-User": number} for number in range(5)])
    origin.serve(lambda received: response(received["X-User"].encode(), headers={"Vary": "*"}))
    server.send(response(b"secret", {**headers, "Connection": "close"}))
    assert leader.read_response().body == b"secret"
    assert [each.read_response().body for each in waiters] == [b"0", b"1", b"2", b"3", b"4"]


def test_requests_for_an_uncacheable_url_do_not_queue(proxy, origin):
    private = response(headers={"Cache-Control": "private", "Connection": "close"})
    leader, server = lead(proxy, origin)
    server.send(private)
    leader.read_response()
    for _ in range(3):
        lead(proxy, origin)
    assert proxy.stats()["waits"] == 0


def test_waiters_for_another_variant_share_a_fetch_of_their_own(proxy, origin):
    leader, server = lead(proxy, origin, {"X-Kind": "a"})
    waiters = queue_up(proxy, origin, [{"X-Kind": kind} for kind in "abbb"])
    varying = {**FRESH, "Vary": "X-Kind", "Connection": "close"}
    origin.serve(lambda received: response(received["X-Kind"].encode(), varying))
    server.send(response(b"a", varying))
    assert b"".join(each.read_response().body for each in [leader, *waiters]) == b"aabbb"
    assert len(origin.requests) == 2


@pytest.mark.parametrize("refusals", [0, 1])
def test_clients_of_a_stale_object_share_one_revalidation(proxy, origin, refusals):
    leader, server = lead(proxy, origin)
    server.send(response(headers={**FRESH, "ETag": '"a"', "Connection": "close"}))
    leader.read_response()
    proxy.advance(61)
    for _ in range(refusals):
        leader, server = lead(proxy, origin)
        server.send(response(headers={"Connection": "close"}, status=403))
        leader.read_response()
    leader, server = lead(proxy, origin)
    waiters = queue_up(proxy, origin, [{}] * 6)
    server.send(response(status=304))
    assert all(each.read_response().body == b"hello" for each in [leader, *waiters])
    assert proxy.stats()["origin_requests"] == 2 + refusals


def test_the_fetch_outlives_the_client_that_started_it(proxy, origin):
    leader, server = lead(proxy, origin)
    waiter, = queue_up(proxy, origin, [{}])
    leader.reset()
    proxy.await_stats(requests=1)
    server.send(response(content(100_000), FRESH))
    assert waiter.read_response().body == content(100_000)


@pytest.mark.parametrize("ending", ["close", "reset"])
def test_a_fetch_that_nobody_waits_for_is_cancelled(proxy, origin, ending):
    client, server = lead(proxy, origin)
    server.send(response(b"0123456789", FRESH)[:-5])
    client.read_head()
    client.read(5)
    getattr(client, ending)()
    assert server.is_closed()


def test_when_a_fetch_fails_one_waiter_takes_over(proxy, origin):
    leader, server = lead(proxy, origin)
    waiters = queue_up(proxy, origin, [{}] * 5)
    origin.serve(response(headers=FRESH))
    server.close()
    assert leader.read_response().status == 502
    assert all(each.read_response().body == b"hello" for each in waiters)
    assert len(origin.requests) == 2


def test_trailers_go_only_to_the_client_that_caused_the_fetch(proxy, origin):
    leader, server = lead(proxy, origin)
    waiter, = queue_up(proxy, origin, [{}])
    server.send(head("HTTP/1.1 200 OK", {**FRESH, **CHUNKED}) + chunk(b"hello"))
    replies = [(client, client.read_head()) for client in (leader, waiter)]
    server.send(b"0\r\nAuthentication-Info: secret\r\n\r\n")
    assert [len(client.read_body(reply).trailers) for client, reply in replies] == [1, 0]


def test_a_cut_reaches_every_reader(proxy, origin):
    leader, server = lead(proxy, origin)
    clients = [leader, *queue_up(proxy, origin, [{}] * 4)]
    server.send(head("HTTP/1.1 200 OK", {**FRESH, **CHUNKED}) + chunk(b"half"))
    heads = [client.read_head() for client in clients]
    server.close()
    for client, reply in zip(clients, heads):
        with pytest.raises(Cut):
            client.read_body(reply)


def test_a_waiter_gives_up_on_a_slow_fetch(start_proxy, origin):
    proxy = start_proxy(timeouts={"shared_fetch": "200ms"})
    lead(proxy, origin)
    waiter = proxy.send(origin.url())
    origin.next_request().send(response(b"own", FRESH))
    assert waiter.read_response().body == b"own"


def test_a_stalled_reader_does_not_hold_up_another(proxy, origin):
    body = content(40 << 20)
    origin.serve(response(body, FRESH))
    stalled = proxy.send(origin.url())
    reply = stalled.read_head()
    assert proxy.fetch(origin.url()).body == body
    assert stalled.read_body(reply).body == body and len(origin.requests) == 1


@pytest.mark.parametrize("head_comes_first", [True, False])
def test_a_fetch_overtaken_by_a_write_is_not_stored(proxy, origin, head_comes_first):
    reader, server = lead(proxy, origin)
    old = response(b"old", {**FRESH, "Connection": "close"})
    split = len(old) - 1 if head_comes_first else 0
    server.send(old[:split])
    proxy.await_stats(origin_requests=int(head_comes_first))
    origin.serve(response(b"new", FRESH))
    proxy.fetch(origin.url(), method="PUT", body=b"new")
    server.send(old[split:])
    assert reader.read_response().body == b"old"
    assert proxy.fetch(origin.url()).body == b"new"


@pytest.mark.parametrize("disk", [0, "2MiB"])
def test_mixed_traffic_on_a_small_cache_gets_the_right_bytes(start_proxy, origin, disk):
    proxy = start_proxy(workers=4, cache={"memory": "1MiB", "disk": disk})
    bodies = [content(random.Random(seed).choice([0, 10, 5000, 90_000, 600_000, 1_500_000]), seed)
              for seed in range(24)]

    def answer(received):
        number = int(received.target[1:])
        headers = {"Cache-Control": ["max-age=60", "max-age=60", "no-cache", "private"][number % 4],
                   "ETag": f'{"W/" * (number % 5 == 0)}"{number}"'}
        if received.method != "GET" or received["If-None-Match"]:
            return response(headers=headers, status=304 if received.method == "GET" else 204)
        if number % 3 == 0 and bodies[number]:
            return (head("HTTP/1.1 200 OK", {**headers, **CHUNKED}) + chunk(bodies[number])
                    + b"0\r\n\r\n")
        return response(bodies[number], headers)
    origin.serve(answer)
    start = threading.Barrier(8)

    def browse(seed):
        chance, client = random.Random(seed), proxy.connect()
        start.wait()
        for _ in range(100):
            number, action = chance.randrange(len(bodies)), chance.random()
            url = origin.url(f"/{number}")
            if action < 0.1:
                proxy.send(url).reset()
            elif action < 0.15:
                assert client.send(request(url, method="DELETE")).read_response().status == 204
            else:
                assert client.send(request(url)).read_response().body == bodies[number]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(browse, range(8)))
    stats = proxy.stats()
    assert stats["hits"] > 0 and stats["evictions"] > 0
