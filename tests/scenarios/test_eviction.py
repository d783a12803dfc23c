"""The memory limit, and which objects stay within it."""
import pytest

from support.wire import chunk, content, head, request, response

FRESH = {"Cache-Control": "max-age=3600"}
ONLY_IF_CACHED = {"Cache-Control": "only-if-cached"}


def held(proxy, urls):
    return [proxy.fetch(url, ONLY_IF_CACHED, method="HEAD").status == 200 for url in urls]


@pytest.mark.parametrize("policy", ["gdsf-cost", "icloud"])
@pytest.mark.parametrize("dear, cheap", [("a.test", "b.test"), ("b.test", "a.test")])
def test_prices_decide_what_is_kept(start_proxy, origin, policy, dear, cheap):
    proxy = start_proxy(cache={"memory": "1MiB", "disk": 0, "policy": policy}, origins=[
        {"match": dear, "price": 0.15, "connect_to": origin.authority},
        {"match": cheap, "price": 0.01, "connect_to": origin.authority}])
    origin.serve(response(content(100_000), FRESH))
    urls = {host: [f"http://{host}/{number}" for number in range(8)] for host in (dear, cheap)}
    for pair in zip(urls["a.test"], urls["b.test"]):
        for url in pair:
            proxy.fetch(url)
    assert sum(held(proxy, urls[dear])) == 8
    assert sum(held(proxy, urls[cheap])) <= 2


def test_hits_reach_the_policy(start_proxy, origin):
    proxy = start_proxy(cache={"memory": "1MiB", "disk": 0, "policy": "lru"})
    origin.serve(response(content(300_000), FRESH))
    for path in "/a", "/b", "/c", "/a", "/d":
        proxy.fetch(origin.url(path))
    assert held(proxy, [origin.url(f"/{name}") for name in "abcd"]) == [True, False, True, True]


@pytest.mark.parametrize("path, headers, least_each", [
    ("/", {}, 300), ("/", {"X-Pad": "a" * 8000}, 8000), ("/" + "a" * 8000, {}, 8000)],
    ids=["bookkeeping", "headers", "keys"])
def test_empty_bodies_still_count_against_memory(start_proxy, origin, path, headers, least_each):
    proxy = start_proxy(cache={"memory": "64KiB", "disk": 0, "policy": "lru"})
    origin.serve(response(b"", {**FRESH, **headers}))
    client = proxy.connect()
    for number in range(300):
        client.send(request(origin.url(f"{path}{number}"))).read_response()
    stats = proxy.stats()
    assert 0 < stats["objects"] <= 65536 / least_each and stats["memory_bytes"] <= 65536


@pytest.mark.parametrize("chunked", [False, True])
def test_an_object_larger_than_the_cache_passes_and_flushes_nothing(start_proxy, origin, chunked):
    proxy = start_proxy(cache={"memory": "1MiB", "disk": 0})
    origin.serve(response(content(300_000), FRESH))
    proxy.fetch(origin.url("/small"))
    body = content(5 << 20)
    origin.serve(head("HTTP/1.1 200 OK", {**FRESH, "Transfer-Encoding": "chunked"}) + chunk(body)
                 + b"0\r\n\r\n" if chunked else response(body, FRESH))
    assert proxy.fetch(origin.url("/large")).body == body
    assert held(proxy, [origin.url("/small"), origin.url("/large")]) == [True, False]


def test_an_evicted_body_stays_counted_and_whole_while_it_is_read(start_proxy, origin):
    proxy = start_proxy(cache={"memory": "48MiB", "disk": 0, "policy": "lru"})
    bodies = {"/a": content(40 << 20, 1), "/b": content(40 << 20, 2)}
    origin.serve(lambda received: response(bodies[received.target], FRESH))
    proxy.fetch(origin.url("/a"))
    slow = proxy.send(origin.url("/a"))
    reply = slow.read_head()
    assert proxy.fetch(origin.url("/b")).body == bodies["/b"]
    assert held(proxy, [origin.url("/b")]) == [False]
    assert reply.is_hit and slow.read_body(reply).body == bodies["/a"]


def test_all_memory_is_returned(start_proxy, origin):
    proxy = start_proxy(cache={"disk": 0})
    origin.serve(response(content(200_000), FRESH))
    for method in "GET", "GET", "DELETE":
        for number in range(10):
            proxy.fetch(origin.url(f"/{number}"), method=method)
    proxy.await_stats(objects=0, memory_bytes=0)
