"""RFC 9111, for one client at a time."""
import pytest

from support.programs import START
from support.wire import chunk, head, http_date, response

FRESH = {"Cache-Control": "max-age=60"}
TAGGED = {**FRESH, "ETag": '"v1"'}
MODIFIED = {"Last-Modified": http_date(START - 1000)}
AUTHORIZED = {"Authorization": "Bearer alice"}


def control(value):
    return {"Cache-Control": value}


def test_a_hit_has_the_same_content_and_an_age(proxy, origin):
    origin.serve(response(headers={**FRESH, "Age": 5, "X-Note": "kept"}))
    first = proxy.fetch(origin.url())
    assert first["Cache-Status"] == "tollgate; fwd=uri-miss; stored"
    proxy.advance(20)
    second = proxy.fetch(origin.url())
    assert (second.is_hit, second.body, second["Age"], second["X-Note"]) == (
        True, b"hello", "25", "kept")
    assert (second["Date"], second["Via"]) == (first["Date"], first["Via"])
    assert not proxy.fetch(origin.url("/?other")).is_hit


@pytest.mark.parametrize("headers, lifetime", [
    (FRESH, 60),
    (control("max-age=600, s-maxage=30"), 30),
    ({**FRESH, "Expires": http_date(START + 600)}, 60),
    ({"Expires": http_date(START + 90)}, 90),
    ({"Expires": http_date(START + 1090), "Date": http_date(START + 1000)}, 90),
    ({**FRESH, "Age": 45}, 15),
    ({**FRESH, "Date": http_date(START - 50)}, 10),
    (MODIFIED, 100),
    ({"Last-Modified": http_date(0)}, 86400)])
def test_freshness_ends_on_time(proxy, origin, headers, lifetime):
    origin.serve(response(headers=headers))
    proxy.fetch(origin.url())
    proxy.advance(lifetime - 1)
    assert proxy.fetch(origin.url()).is_hit
    proxy.advance(1)
    assert "fwd=stale" in proxy.fetch(origin.url())["Cache-Status"]


@pytest.mark.parametrize("sent, status, headers, reason", [
    ({}, 200, control("max-age=60, no-store"), "no-store"),
    ({}, 200, control("max-age=60, PRIVATE"), "private"),
    ({}, 200, control('max-age=60, private="X-User"'), "private"),
    ({}, 200, {**control("max-age=60, private"), "Connection": "Cache-Control"}, "private"),
    ({}, 200, {**FRESH, "Vary": "Accept, *"}, "vary-star"),
    ({}, 200, {}, "no-freshness"),
    ({}, 200, {"Expires": "0"}, "no-freshness"),
    ({}, 302, MODIFIED, "status"),
    ({}, 500, MODIFIED, "status"),
    ({}, 401, FRESH, "status"),
    (control("no-store"), 200, FRESH, "request-no-store"),
    (AUTHORIZED, 200, FRESH, "authorization"),
    ({"Cookie": "user=alice"}, 200, MODIFIED, "credentials"),
    ({"Cookie": "user=alice"}, 200, {**MODIFIED, **control("must-revalidate")}, "credentials"),
    (AUTHORIZED, 200, {**MODIFIED, **control("must-revalidate")}, "authorization"),
    ({"X-Auth-Token": "alice"}, 200, MODIFIED, "credentials"),
    ({}, 200, {**MODIFIED, "Set-Cookie": "user=alice"}, "credentials")])
def test_what_may_not_be_stored(proxy, origin, sent, status, headers, reason):
    origin.serve(response(b"alice", headers, status))
    assert proxy.fetch(origin.url(), sent)["Cache-Status"].endswith(f"; detail={reason}")
    origin.serve(response(b"bob"))
    assert proxy.fetch(origin.url()).body == b"bob"
    assert proxy.stats()["reasons"][reason] >= 1


@pytest.mark.parametrize("status", [200, 204, 301, 302, 404, 410, 503])
def test_any_status_with_a_lifetime_is_stored(proxy, origin, status):
    origin.serve(response(headers=FRESH, status=status))
    first, second = proxy.fetch(origin.url()), proxy.fetch(origin.url())
    assert (second.is_hit, second.status, second.body) == (True, status, first.body)


@pytest.mark.parametrize("value", ["public, max-age=60", "s-maxage=60",
                                   "max-age=60, must-revalidate"])
def test_an_authorized_response_is_shared_when_it_says_so(proxy, origin, value):
    origin.serve(response(headers=control(value)))
    proxy.fetch(origin.url(), AUTHORIZED)
    assert proxy.fetch(origin.url()).is_hit and proxy.fetch(origin.url(), AUTHORIZED).is_hit


def test_an_authorized_request_does_not_get_the_anonymous_page(proxy, origin):
    origin.serve(lambda received: response((received["Authorization"] or "guest").encode(), FRESH))
    bodies = [proxy.fetch(origin.url(), sent).body for sent in ({}, AUTHORIZED, {})]
    assert bodies == [b"guest", b"Bearer alice", b"guest"] and len(origin.requests) == 2


def test_fields_for_one_client_are_not_replayed(proxy, origin):
    origin.serve(response(headers={**control('max-age=60, no-cache="X-User"'), "X-User": "alice",
                                   "Set-Cookie": "user=alice"}))
    first, second = proxy.fetch(origin.url()), proxy.fetch(origin.url())
    assert (first["Set-Cookie"], first["X-User"]) == ("user=alice", "alice")
    assert (second.is_hit, second["Set-Cookie"], second["X-User"]) == (True, None, None)


def test_a_link_with_a_query_gets_no_guessed_lifetime(proxy, origin):
    origin.serve(response(headers=MODIFIED))
    proxy.fetch(origin.url("/?signature=x"))
    origin.serve(response(b"expired", status=403))
    assert proxy.fetch(origin.url("/?signature=x")).status == 403


def test_a_304_renews_the_entry_and_its_headers(proxy, origin):
    origin.serve(response(headers={**TAGGED, **MODIFIED, "X-Old": 1, "X-Both": 1}))
    proxy.fetch(origin.url())
    proxy.advance(61)
    origin.serve(head("HTTP/1.1 304 Not Modified",
                      {**control("max-age=100"), "X-Both": 2, "Content-Length": 99}))
    renewed = proxy.fetch(origin.url(), {"If-None-Match": '"other"'})
    asked = origin.requests[1]
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == (
        '"v1"', MODIFIED["Last-Modified"])
    assert renewed["Cache-Status"] == "tollgate; fwd=stale; fwd-status=304"
    proxy.advance(99)
    later = proxy.fetch(origin.url())
    assert later.is_hit and later["Age"] == "99"
    for reply in renewed, later:
        assert (reply.status, reply.body, reply["X-Old"], reply["X-Both"]) == (
            200, b"hello", "1", "2")


def test_a_304_for_another_version_is_not_trusted(proxy, origin):
    origin.serve(response(headers=TAGGED))
    proxy.fetch(origin.url())
    proxy.advance(61)
    origin.serve(lambda received: response(b"new", {"ETag": '"v2"'},
                                           304 if received["If-None-Match"] else 200))
    assert proxy.fetch(origin.url()).body == b"new"


@pytest.mark.parametrize("status, headers, kept", [
    (200, control("no-store"), False), (404, {}, False), (304, control("private"), False),
    (503, {}, True), (403, {}, True)])
def test_what_a_revalidation_does_to_the_old_copy(proxy, origin, status, headers, kept):
    origin.serve(response(headers=TAGGED))
    proxy.fetch(origin.url())
    origin.serve(response(b"other", headers, status))
    proxy.fetch(origin.url(), control("no-cache"))
    assert proxy.fetch(origin.url()).is_hit == kept


def test_no_cache_is_checked_every_time(proxy, origin):
    origin.serve(lambda received: response(headers={**TAGGED, **control("max-age=60, no-cache")},
                                           status=304 if received["If-None-Match"] else 200))
    assert [proxy.fetch(origin.url()).body for _ in range(3)] == [b"hello"] * 3
    assert len(origin.requests) == 3 and proxy.stats()["origin_bytes"] == 5


@pytest.mark.parametrize("stored, age, sent, hit", [
    ("", 30, control("no-cache"), False), ("", 30, {"Pragma": "no-cache"}, False),
    ("", 0, control("max-age=0"), False), ("", 30, control("max-age=20"), False),
    ("", 30, control("max-age=40"), True), ("", 30, control("min-fresh=40"), False),
    ("", 70, control("max-stale=20"), True), ("", 90, control("max-stale=20"), False),
    ("", 900, control("max-stale"), True), (", must-revalidate", 70, control("max-stale"), False),
    ("", 30, control("only-if-cached"), True)])
def test_request_directives(proxy, origin, stored, age, sent, hit):
    origin.serve(response(headers=control("max-age=60" + stored)))
    proxy.fetch(origin.url())
    proxy.advance(age)
    assert proxy.fetch(origin.url(), sent).is_hit == hit


def test_only_if_cached_never_reaches_the_origin(proxy, origin):
    assert proxy.fetch(origin.url(), control("only-if-cached")).status == 504
    assert proxy.stats()["origin_connections"] == 0


@pytest.mark.parametrize("sent, status", [
    ({"If-None-Match": '"v1"'}, 304), ({"If-None-Match": '"a,b", W/"v1"'}, 304),
    ({"If-None-Match": "*"}, 304), ({"If-None-Match": '"v2"'}, 200),
    ({"If-Modified-Since": http_date(START - 1000)}, 304),
    ({"If-Modified-Since": http_date(START - 1001)}, 200), ({"If-Modified-Since": "soon"}, 200),
    ({"If-None-Match": '"v2"', "If-Modified-Since": http_date(START)}, 200)])
def test_conditional_requests_are_answered_from_the_cache(proxy, origin, sent, status):
    origin.serve(response(headers={**TAGGED, **MODIFIED}))
    proxy.fetch(origin.url())
    reply = proxy.fetch(origin.url(), sent)
    assert (reply.is_hit, reply.status, reply["ETag"]) == (True, status, '"v1"')


def test_a_failing_if_match_is_never_served(proxy, origin):
    origin.serve(lambda received: response(headers=TAGGED,
                                           status=412 if received["If-Match"] else 200))
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url(), {"If-Match": '"v2"'}).status == 412


def test_head_is_answered_from_a_get_and_never_stands_for_one(proxy, origin):
    origin.serve(head("HTTP/1.1 200 OK", {**FRESH, "Transfer-Encoding": "chunked"})
                 + chunk(b"hello") + b"0\r\n\r\n")
    assert not proxy.fetch(origin.url(), method="HEAD").is_hit
    assert proxy.fetch(origin.url()).body == b"hello"
    reply = proxy.fetch(origin.url(), method="HEAD")
    assert (reply.is_hit, reply["Content-Length"]) == (True, "5")


def test_each_variant_is_kept_apart(proxy, origin):
    origin.serve(lambda received: response(repr(received["X-Kind"]).encode(),
                                           {**FRESH, "Vary": "Accept, x-kind"}))
    kinds = [{}, {"X-Kind": ""}, {"X-Kind": "a"}, {"X-Kind": "A"}]
    for hit in False, True:
        for sent in kinds:
            reply = proxy.fetch(origin.url(), sent)
            assert (reply.is_hit, reply.body) == (hit, repr(sent.get("X-Kind")).encode())


def test_a_field_that_the_origin_never_saw_cannot_poison_a_variant(proxy, origin):
    origin.serve(lambda received: response(repr(received["X-Kind"]).encode(),
                                           {**FRESH, "Vary": "X-Kind"}))
    proxy.fetch(origin.url(), {"X-Kind": "a", "Connection": "X-Kind"})
    assert proxy.fetch(origin.url(), {"X-Kind": "a"}).body == b"'a'"


def test_variants_are_bounded(proxy, origin):
    origin.serve(response(headers={**FRESH, "Vary": "X-Kind"}))
    for number in range(40):
        proxy.fetch(origin.url(), {"X-Kind": number})
    proxy.await_stats(objects=16)


@pytest.mark.parametrize("method, status, invalidates", [
    ("POST", 200, True), ("PUT", 204, True), ("DELETE", 204, True), ("MOVE", 301, True),
    ("POST", 500, False), ("PUT", 403, False), ("OPTIONS", 200, False)])
def test_unsafe_methods_invalidate(proxy, origin, method, status, invalidates):
    origin.serve(response(headers=FRESH))
    urls = [origin.url(path) for path in ("/a/target", "/located", "/a/content")]
    for url in urls:
        proxy.fetch(url)
    origin.serve(response(headers={"Location": urls[1], "Content-Location": "content"},
                          status=status))
    proxy.fetch(urls[0], method=method)
    assert [proxy.fetch(url).is_hit for url in urls] == [not invalidates] * 3


def test_one_origin_cannot_invalidate_another(start_proxy, origin):
    proxy = start_proxy(origins=[{"match": "*", "connect_to": origin.authority}])
    origin.serve(response(headers={**FRESH, "Location": "http://victim.test/"}))
    proxy.fetch("http://victim.test/")
    proxy.fetch("http://other.test/", method="POST")
    assert proxy.fetch("http://victim.test/").is_hit


def test_a_write_with_an_unknown_outcome_invalidates(proxy, origin):
    def answer(received):
        if received.method == "POST":
            raise OSError("hang up")
        return response(headers=FRESH)
    origin.serve(answer)
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url(), method="POST").status == 502
    assert not proxy.fetch(origin.url()).is_hit


def test_a_write_that_never_left_invalidates_nothing(proxy, origin):
    origin.serve(response(headers={**FRESH, "Connection": "close"}))
    proxy.fetch(origin.url())
    origin.close()
    assert proxy.fetch(origin.url(), method="POST").status == 502
    assert proxy.fetch(origin.url()).is_hit


@pytest.mark.parametrize("sent, extra", [
    ({"Origin": "http://a.test"}, {"Access-Control-Allow-Origin": "*", "Vary": "Origin"}),
    ({"Accept-Encoding": "gzip"}, {"Content-Encoding": "gzip"})])
def test_origins_that_vary_without_always_saying_so(proxy, origin, sent, extra):
    name, = sent
    origin.serve(lambda received: response(b"special", {**FRESH, **extra}) if received[name]
                 else response(b"plain", FRESH))
    turns = [({}, b"plain"), (sent, b"special")]
    for headers, body in (turns if name == "Origin" else turns[::-1]):
        assert proxy.fetch(origin.url(), headers).body == body
    assert [proxy.fetch(origin.url(), headers).is_hit for headers, _ in turns] == [True, True]
    assert proxy.fetch(origin.url()).body == b"plain"
