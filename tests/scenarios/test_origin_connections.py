"""Names, the pool, and retries."""
import pytest

from support.servers import free_port
from support.wire import head, request, response, wait_until


@pytest.fixture
def proxy(start_proxy):
    """Pools and DNS caches belong to a worker, so these tests have one."""
    return start_proxy(workers=1)


def pooled_connection(proxy, origin, headers=None, reply=response()):
    client = proxy.send(origin.url("/first"), headers)
    server = origin.next_request().send(reply)
    assert client.read_response().body == b"hello"
    return server


def test_clients_share_one_origin_connection(proxy, origin):
    origin.serve(response())
    for _ in range(5):
        assert proxy.fetch(origin.url()).body == b"hello"
    assert len(origin.connections) == 1


@pytest.mark.parametrize("method, body", [("GET", None), ("PUT", b"small"), ("DELETE", None)])
@pytest.mark.parametrize("ending", ["close", "reset"])
def test_idempotent_request_is_retried_on_a_stale_connection(proxy, origin, method, body, ending):
    stale = pooled_connection(proxy, origin)
    client = proxy.send(origin.url(), method=method, body=body)
    stale.read_request()
    getattr(stale, ending)()
    origin.next_request().send(response(b"again"))
    assert origin.requests[-1].body == (body or b"")
    assert client.read_response().body == b"again"
    assert proxy.stats()["origin_retries"] == 1


def test_post_is_never_sent_twice(proxy, origin):
    def answer(received):
        if received.method == "POST":
            raise OSError("hang up")
        return response()
    origin.serve(answer)
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url(), method="POST", body=b"order").status == 502
    assert [each.method for each in origin.requests] == ["GET", "POST"]


def test_no_retry_on_a_new_connection_or_after_a_response_has_begun(proxy, origin):
    client = proxy.send(origin.url())
    origin.next_request().close()
    assert client.read_response().status == 502

    server = pooled_connection(proxy, origin)
    client = proxy.send(origin.url())
    server.read_request()
    server.send(b"HTTP/1.1 2").close()
    assert client.read_response().status == 502
    assert proxy.stats()["origin_retries"] == 0


@pytest.mark.parametrize("headers, reply", [
    (None, response() + response(b"poison")),
    (None, response(headers={"Connection": "close"})),
    (None, head("HTTP/1.0 200 OK", {"Content-Length": 5}) + b"hello"),
    ({"Authorization": "NTLM TlRMTVNTUAAD"}, response()),
    ({"Authorization": "Negotiate YIIC"}, response())])
def test_connection_that_is_not_safe_to_reuse_is_closed(proxy, origin, headers, reply):
    assert pooled_connection(proxy, origin, headers, reply).is_closed()


def test_pooled_connection_that_speaks_is_dropped(proxy, origin):
    assert pooled_connection(proxy, origin).send(response(b"poison")).is_closed()


def test_names_are_remembered_for_their_time_to_live(proxy, origin, dns):
    dns.records["data.test"] = ["127.0.0.1"]
    origin.serve(response(headers={"Connection": "close"}))
    for seconds, lookups in (0, 1), (299, 1), (2, 2):
        proxy.advance(seconds)
        assert proxy.fetch(f"http://Data.TEST:{origin.port}/").body == b"hello"
        assert dns.questions.count(("data.test", 1)) == lookups


def test_other_addresses_are_tried_when_one_refuses(proxy, origin, dns):
    dns.records["data.test"] = ["::1", "127.0.0.2", "127.0.0.1"]
    origin.serve(response())
    assert proxy.fetch(f"http://data.test:{origin.port}/").body == b"hello"


def test_a_silent_name_server_holds_up_nobody_else(proxy, origin, dns):
    dns.silent.add("slow.test")
    origin.serve(response())
    waiting = proxy.connect().send(request("http://slow.test/"))
    wait_until(lambda: dns.questions)
    assert proxy.fetch(origin.url()).body == b"hello"
    assert proxy.stats()["reasons"]["dns-failure"] == 0
    waiting.reset()


def test_failures_to_connect_name_their_cause(proxy):
    unknown = proxy.fetch("http://missing.test/")
    assert unknown.status == 502 and b"missing.test: Domain name not found" in unknown.body
    refused = proxy.fetch(f"http://127.0.0.1:{free_port()}/")
    assert refused.status == 502 and b"Connection refused" in refused.body
    assert "detail=connect-failure" in refused["Cache-Status"]


def test_connect_to_replaces_the_lookup_and_keeps_the_host(start_proxy, origin, dns):
    proxy = start_proxy(origins=[{"match": "*.test", "connect_to": origin.authority}])
    origin.serve(lambda received: response(received["Host"].encode(),
                                           {"Cache-Control": "max-age=60"}))
    assert proxy.fetch("http://one.test/").body == b"one.test"
    assert proxy.fetch("http://two.test/").body == b"two.test"
    assert proxy.fetch("http://ONE.test:80/").is_hit
    assert dns.questions == []
