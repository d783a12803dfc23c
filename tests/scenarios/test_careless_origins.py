"""Origins that bend HTTP, where doing as they say would give a client the wrong response."""
import gzip

import pytest

from support.bucket import FRESH, partial, resolve, spans_field
from support.programs import START
from support.wire import chunk, content, head, http_date, response

MODIFIED = {"Last-Modified": http_date(START - 10_000_000)}
RULE = [{"match": "127.0.0.1", "lifetime": "1d"}]
DATA = content(1000)


def page_for(proxy, origin, user, field="Cookie"):
    return proxy.fetch(origin.url(), {field: user}).body.decode()


@pytest.mark.parametrize("field", ["Cookie", "Authorization"])
@pytest.mark.parametrize("headers", [
    {"Cache-Control": "no-cache", "Expires": "-1"}, {"Cache-Control": "no-cache, max-age=60"},
    {"Cache-Control": "max-age=0, must-revalidate"}, {"Expires": http_date(START)}], ids=str)
def test_a_validator_that_all_users_share_does_not_share_their_pages(proxy, origin, headers, field):
    origin.serve(lambda request: response(request[field].encode(), {**headers, **MODIFIED},
                                          304 if request["If-Modified-Since"] else 200))
    assert [page_for(proxy, origin, user, field) for user in ("ann", "bob")] == ["ann", "bob"]


@pytest.mark.parametrize("vary", ["Accept; Cookie", "Accept Cookie", "Accept|Cookie"])
def test_bad_punctuation_hides_no_name_in_vary(proxy, origin, vary):
    origin.serve(lambda request: response(request["Cookie"].encode(), {**FRESH, "Vary": vary}))
    assert [page_for(proxy, origin, user) for user in ("ann", "bob")] == ["ann", "bob"]


def test_a_304_takes_no_name_out_of_vary(proxy, origin):
    def answer(request):
        tag = f'"{request["Cookie"]}"'
        if request["If-None-Match"] == tag:
            return response(headers={"ETag": tag, "Vary": "accept, Range"}, status=304)
        return response(request["Cookie"].encode(),
                        {**FRESH, "ETag": tag, "Vary": "Cookie, Accept"})
    origin.serve(answer)
    page_for(proxy, origin, "ann")
    proxy.advance(3600)
    renewed = proxy.fetch(origin.url(), {"Cookie": "ann"})
    assert "304" in renewed["Cache-Status"] and renewed["Vary"] == "accept, Range, Cookie"
    assert page_for(proxy, origin, "bob") == "bob"


@pytest.mark.parametrize("control, reused", [
    ("no-cache; must-revalidate", False), ("no-cache no-store", False),
    ("private max-age=60", False), ("public; max-age=0", False),
    ("s-maxage=60, public\tno-cache", False), ('no-cache="a, b", note="x; private"', True)])
def test_bad_punctuation_hides_no_directive(proxy, origin, control, reused):
    origin.serve(response(headers={"Cache-Control": control, **MODIFIED}))
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url()).is_hit == reused


def test_a_rule_does_not_share_the_page_that_starts_a_session(start_proxy, origin):
    proxy = start_proxy(origins=RULE)
    for session in "ann", "bob":
        origin.serve(response(session.encode(), {"Cache-Control": "max-age=0, must-revalidate",
                                                 "Set-Cookie": session}))
        assert proxy.fetch(origin.url()).body.decode() == session


def test_a_rule_that_is_gone_does_not_prolong_stale_if_error(start_proxy, origin):
    proxy = start_proxy(origins=RULE)
    origin.serve(response(headers={"Cache-Control": "max-age=10, stale-if-error=10"}))
    proxy.fetch(origin.url())
    proxy.reload(origins=[])
    proxy.advance(20)
    origin.serve(response(status=503))
    assert proxy.fetch(origin.url()).status == 503


@pytest.mark.parametrize("status", [301, 404])
def test_a_304_confirms_only_a_success(proxy, origin, status):
    origin.serve(response(b"not here", {"Cache-Control": "max-age=10", **MODIFIED}, status))
    proxy.fetch(origin.url())
    proxy.advance(10)
    origin.serve(lambda asked: response(b"here", {}, 304 if asked["If-Modified-Since"] else 200))
    assert proxy.fetch(origin.url()).body == b"here"


def test_head_renews_nothing_by_its_length_alone(proxy, origin):
    for body in b"old", b"new":
        origin.serve(response(body, {"Cache-Control": "max-age=10"}))
        proxy.fetch(origin.url(), method="HEAD")
        assert proxy.fetch(origin.url()).body == body
        proxy.advance(10)


def as_200(begin, end):
    return partial(DATA, begin, end).replace(b"206", b"200", 1)


def compressed(begin, end):
    fields = {**FRESH, "Content-Range": f"bytes {begin}-{end - 1}/{len(DATA)}",
              "Content-Encoding": "gzip", "Transfer-Encoding": "chunked"}
    return (head("HTTP/1.1 206 Partial", fields) + chunk(gzip.compress(DATA[begin:end]))
            + chunk(b""))


@pytest.mark.parametrize("part, decode", [(as_200, bytes), (compressed, gzip.decompress)])
def test_a_part_that_cannot_be_placed_is_passed_on_as_it_is(proxy, origin, part, decode):
    def answer(request):
        spans = resolve(request["Range"] or "", len(DATA))
        return part(*spans[0]) if len(spans) == 1 else response(DATA)
    origin.serve(answer)
    for begin, end in (40, 140), (0, 900):
        reply = proxy.fetch(origin.url(), spans_field((begin, end)))
        assert decode(reply.body) == DATA[begin:end] and "indivisible" in reply["Cache-Status"]
    assert proxy.fetch(origin.url("/several"), spans_field((0, 10), (50, 60))).body == DATA
    assert proxy.fetch(origin.url()).body == DATA


@pytest.mark.parametrize("field", ["bytes 0-4/5", "items 0-24/319", "0-24/*"])
def test_a_200_whose_range_is_the_whole_or_is_not_of_bytes_is_stored(proxy, origin, field):
    origin.serve(response(b"hello", {**FRESH, "Content-Range": field}))
    proxy.fetch(origin.url())
    assert proxy.fetch(origin.url()).is_hit
