"""Serving stale, skipping checks, HEAD, and the operator's overrides."""
import json

import pytest

from support.bucket import spans_field
from support.wire import response, wait_until


def tagged(control, body=b"old", status=200, **more):
    return response(body, {"Cache-Control": control, "ETag": f'"{body.decode()}"', **more}, status)


def store(proxy, origin, control):
    client = proxy.send(origin.url())
    origin.next_request().send(tagged(control, Connection="close"))
    assert client.read_response().body == b"old"


@pytest.mark.parametrize("status, body", [(304, b"old"), (200, b"new")])
def test_stale_while_revalidate(proxy, origin, status, body):
    store(proxy, origin, "max-age=10, stale-while-revalidate=20")
    proxy.advance(29)
    for _ in range(3):
        reply = proxy.fetch(origin.url())
        assert (reply.body, reply["Age"]) == (b"old", "29")
        assert reply["Cache-Status"] == "tollgate; hit; detail=stale-while-revalidate"
    assert proxy.stats()["fetches"] == 1
    origin.next_request().send(tagged("max-age=10", body, status))
    proxy.await_stats(fetches=0)
    reply = proxy.fetch(origin.url())
    assert (reply.is_hit, reply.body) == (True, body)


@pytest.mark.parametrize("control, age, sent", [
    ("", 30, {}), (", must-revalidate", 15, {}), ("", 15, {"Cache-Control": "no-cache"})])
def test_when_stale_while_revalidate_does_not_apply(proxy, origin, control, age, sent):
    store(proxy, origin, "max-age=10, stale-while-revalidate=20" + control)
    proxy.advance(age)
    origin.serve(tagged("max-age=10", b"new"))
    assert proxy.fetch(origin.url(), sent).body == b"new"


@pytest.mark.parametrize("outage", [tagged("max-age=60", b"down", 503), b"garbage"])
@pytest.mark.parametrize("control, age, sent, served", [
    (", stale-if-error=20", 29, {}, True), (", stale-if-error=20", 30, {}, False),
    ("", 15, {}, False), ("", 15, {"Cache-Control": "stale-if-error=20"}, True),
    (", stale-if-error=20, proxy-revalidate", 15, {}, False)])
def test_stale_if_error(proxy, origin, outage, control, age, sent, served):
    store(proxy, origin, "max-age=10" + control)
    proxy.advance(age)
    origin.serve(outage)
    for _ in range(2):
        reply = proxy.fetch(origin.url(), sent)
        assert (reply.body == b"old", reply.status >= 500) == (served, not served)


def test_a_refusal_is_not_an_error_to_hide(proxy, origin):
    store(proxy, origin, "max-age=10, stale-if-error=60")
    proxy.advance(15)
    origin.serve(response(status=403))
    assert proxy.fetch(origin.url()).status == 403


@pytest.mark.parametrize("sent, age, hit", [
    ("max-age=0", 5, True), ("no-cache", 5, False), ("max-age=0", 10, False)])
def test_immutable_answers_a_reload_while_it_is_fresh(proxy, origin, sent, age, hit):
    origin.serve(tagged("max-age=10, immutable"))
    proxy.fetch(origin.url())
    proxy.advance(age)
    assert proxy.fetch(origin.url(), {"Cache-Control": sent}).is_hit == hit


@pytest.mark.parametrize("status, stored", [(200, True), (299, False)])
def test_must_understand(proxy, origin, status, stored):
    origin.serve(tagged("max-age=10, must-understand, no-store", status=status))
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url()).is_hit == stored


@pytest.mark.parametrize("body, hit", [(b"old", True), (b"new", False)])
def test_head_renews_or_outdates_what_is_stored(proxy, origin, body, hit):
    store(proxy, origin, "max-age=10")
    proxy.advance(10)
    origin.serve(tagged("max-age=10", body, Note="from head"))
    assert proxy.fetch(origin.url(), method="HEAD")["Content-Length"] == "3"
    reply = proxy.fetch(origin.url())
    assert (reply.is_hit, reply.body, reply["Note"]) == (hit, body, "from head")


@pytest.mark.parametrize("location, stored", [("/a", True), ("/b", False)])
def test_a_post_that_says_it_is_the_resource_is_stored_for_get(proxy, origin, location, stored):
    origin.serve(tagged("max-age=10", **{"Content-Location": location}))
    for _ in range(2):
        assert not proxy.fetch(origin.url("/a"), method="POST", body=b"form").is_hit
    assert proxy.fetch(origin.url("/a")).is_hit == stored


@pytest.mark.parametrize("languages, hit", [
    ("fr;q=0.5, DE", True), ("de;q=0.9, fr", False), ("fr, de", False), ("de;q=0", False)])
def test_a_stored_language_suits_whoever_likes_it_best(proxy, origin, languages, hit):
    origin.serve(tagged("max-age=10", Vary="Accept-Language, X-Kind", **{"Content-Language": "de"}))
    proxy.fetch(origin.url(), {"Accept-Language": "en, de"})
    assert proxy.fetch(origin.url(), {"Accept-Language": languages}).is_hit == hit
    assert not proxy.fetch(origin.url(), {"Accept-Language": "de", "X-Kind": "other"}).is_hit


@pytest.mark.parametrize("control, sent, kept", [
    ("", {}, True), ("max-age=1", {}, True), ("max-age=9999", {}, True), ("private", {}, False),
    ("no-store", {}, False), ("no-cache", {}, False), ("", {"Authorization": "alice"}, False),
    ("", {"Cookie": "alice"}, False), ("max-age=0", {"Cookie": "alice"}, False),
    ("public, max-age=0, must-revalidate", {"Authorization": "alice"}, False),
    ("max-age=1", {"Cookie": "alice"}, True)])
def test_a_rules_lifetime_never_overrides_privacy(start_proxy, origin, control, sent, kept):
    proxy = start_proxy(origins=[{"match": "127.0.0.1", "lifetime": "5m"}])
    origin.serve(response(headers={"Cache-Control": control}))
    proxy.fetch(origin.url(), sent)
    proxy.advance(299)
    assert proxy.fetch(origin.url(), sent).is_hit == kept
    proxy.advance(1)
    assert not proxy.fetch(origin.url(), sent).is_hit


def test_a_rule_can_turn_the_cache_off(start_proxy, origin):
    proxy = start_proxy(origins=[{"match": "127.0.0.1", "cache": "off"}])
    origin.serve(tagged("max-age=10"))
    for _ in range(2):
        assert proxy.fetch(origin.url())["Cache-Status"] == "tollgate; fwd=bypass; detail=cache-off"


def test_the_json_log_has_ranges_identity_price_and_verdict(start_proxy, bucket):
    proxy = start_proxy(workers=1, json_log="on", default_price=0.25)
    url = bucket.put('/a"\\\xe9?secret', 1000)
    for spans in [(0, 100)], [(50, 150), (900, 1000)], [(10, 20)]:
        proxy.fetch(url, spans_field(*spans))
    bucket.put('/a"\\\xe9?secret', 1000)
    proxy.fetch(url, {"Cache-Control": "no-store"})

    path = proxy.state / "access.jsonl"
    wait_until(lambda: path.read_text().count("\n") == 4)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    assert [(each["verdict"], each["ranges"], each["cached_bytes"], each["cacheable"])
            for each in lines] == [
        ("miss", [[0, 99]], 0, True), ("partial", [[50, 149], [900, 999]], 50, True),
        ("hit", [[10, 19]], 10, True), ("miss", [[0, 999]], 0, False)]
    assert {(each["object"], each["length"], each["usd_per_gb"]) for each in lines} == {
        (lines[0]["object"], 1000, 0.25)}
    assert lines[0]["version"] == lines[2]["version"] != lines[3]["version"]
    assert lines[0]["url"].endswith("/a%22%5C%E9?")


def test_a_background_fetch_stops_at_what_cannot_be_stored(start_proxy, bucket):
    proxy = start_proxy(cache={"disk": "4MiB"})
    bucket.headers["Cache-Control"] = "max-age=10, stale-while-revalidate=60"
    proxy.fetch(bucket.put("/a", 1000))
    proxy.advance(20)
    assert len(proxy.fetch(bucket.put("/a", 32 << 20)).body) == 1000
    proxy.settle()
    assert proxy.stats()["origin_bytes"] < 6 << 20


@pytest.mark.parametrize("passing", [
    tagged("max-age=1", b"down", 503), response(headers={"Set-Cookie": "a=1"}, status=304)])
def test_a_passing_answer_does_not_cost_the_stored_body(proxy, origin, passing):
    origin.serve(response(b"old", {"ETag": '"old"'}))
    proxy.fetch(origin.url())
    origin.serve(passing)
    proxy.fetch(origin.url())
    origin.serve(response(status=304))
    assert proxy.fetch(origin.url()).body == b"old"
