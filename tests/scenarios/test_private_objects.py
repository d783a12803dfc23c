"""The rules for object stores, against an origin that knows callers by a word in their request."""
import gzip

import pytest

from support.bucket import MIB, Bucket, partial, spans_field
from support.wire import content, head, response

HOST = "bucket.example"
URL = f"http://{HOST}/key"
TAG = {"ETag": '"1"'}
CHECKED = "tollgate; fwd=request; fwd-status=304; detail=rights-check"


def signed(secret="good", covers="host;range", **headers):
    credentials = f"Credential=id, SignedHeaders={covers}, Signature={secret}"
    return {"Authorization": f"AWS4-HMAC-SHA256 {credentials}",
            **{name.replace("_", "-"): value for name, value in headers.items()}}


class Store(Bucket):
    """Judges rights first, and gives each request an id."""

    def __init__(self, origin):
        super().__init__(origin)
        self.headers = {
            "Content-Type": "application/x-data", "Cache-Control": "private, max-age=99"}
        self.is_public, self.refusal = False, 403
        self.put("/key", 3 * MIB)

    def answer(self, request):
        if not self.is_public and "good" not in request.target + str(request["Authorization"]):
            return response(b"denied", status=self.refusal)
        fields = [
            ("Range" if name == "x-ms-range" else name, value) for name, value in request.fields]
        plain = type(request)(f"{request.method} {request.target.split('?')[0]} HTTP/1.1", fields)
        return super().answer(plain).replace(
            b"\r\n", b"\r\nx-amz-request-id: %d\r\n" % len(self.origin.requests), 1)

    data = property(lambda self: self.objects["/key"][0])


@pytest.fixture
def store(origin):
    return Store(origin)


@pytest.fixture
def start(start_proxy, origin):
    def start_with(kind="s3", settings=None, **more):
        return start_proxy(
            origins=[{"match": HOST, "store": kind, "connect_to": origin.authority, **more}],
            **settings or {})
    return start_with


@pytest.fixture
def proxy(start):
    return start()


def play(proxy, origin, reply, url=URL, headers=None):
    """One request with the test as the origin. Returns what the origin and the client got."""
    origin.serve(reply)
    answer = proxy.fetch(url, signed() if headers is None else headers)
    return origin.requests[-1], answer


def test_one_copy_serves_every_form_of_credentials_after_a_check(start, store, origin, tier):
    proxy = start(settings={"cache": tier})
    proxy.fetch(URL, signed())
    for url, headers in [(URL, signed("good-too")),
                         (URL + "?x-id=GetObject", {"Authorization": "AWS good"}),
                         (URL + "?X-Amz-Signature=good&X-Amz-SignedHeaders=host&X-Amz-Date=1", {}),
                         (URL + "?AWSAccessKeyId=a&Expires=1&Signature=good", {})]:
        reply = proxy.fetch(url, headers)
        assert (reply["Cache-Status"], reply.body) == (CHECKED, store.data)
        assert reply["x-amz-request-id"] == str(len(origin.requests))
        sent = origin.requests[-1]
        assert (sent.target, sent["Authorization"]) == (url[len(HOST) + 7:],
                                                        headers.get("Authorization"))
        assert {name
                for name, _ in sent.fields} - {"Authorization"} == {"Host", "Via", "If-None-Match"}
    assert store.bytes_sent() == len(store.data)


@pytest.mark.parametrize("refusal", [401, 403, 404, 307, 503])
@pytest.mark.parametrize("headers", [
    {}, {"Cache-Control": "max-stale, stale-if-error=999"}, {"Range": "bytes=0-9"},
    {"Range": "bytes=99999999-"}, {"If-None-Match": '"1"'}, {"Cookie": "a=b"}], ids=str)
def test_a_stranger_gets_the_refusal_and_evicts_nothing(start, store, headers, refusal):
    proxy = start(lifetime="1h")
    store.headers["Cache-Control"] = "public, max-age=999, stale-if-error=999"
    store.refusal = refusal
    proxy.fetch(URL, signed())
    reply = proxy.fetch(URL, headers)
    assert (reply.status, reply.body) == (refusal, b"denied")
    assert proxy.fetch(URL, signed())["Cache-Status"] == CHECKED


def test_nothing_is_served_or_disclosed_without_the_origin(proxy, store, origin):
    proxy.fetch(URL, signed())
    assert proxy.fetch(URL, method="HEAD").status == 403
    assert proxy.fetch(URL, {"Cache-Control": "only-if-cached"}).status == 504
    assert proxy.fetch(URL,
                       signed("bad"))["Cache-Status"] == proxy.fetch(URL + "2",
                                                                     signed("bad"))["Cache-Status"]
    origin.close()
    assert proxy.fetch(URL, signed(Cache_Control="max-stale, stale-if-error=999")).status == 502


def test_a_private_copy_is_not_served_once_its_host_is_no_longer_a_store(
        start, store, origin, tmp_path):
    settings = {"state_dir": str(tmp_path / "kept")}
    first = start(settings=settings)
    first.fetch(URL, signed())
    first.settle()
    first.kill()
    second = start(settings=settings)
    assert second.fetch(URL).status == 403 and second.fetch(URL,
                                                            signed())["Cache-Status"] == CHECKED
    second.kill()
    assert start("off", settings, lifetime="1h").fetch(URL).status == 403
    assert origin.requests[-1]["If-None-Match"] is None


def test_a_public_copy_is_a_plain_hit_but_credentials_are_still_checked(proxy, store, origin):
    store.is_public, store.headers["Cache-Control"] = True, "max-age=99, stale-if-error=99"
    proxy.fetch(URL)
    reply = proxy.fetch(URL)
    assert reply.is_hit and reply["x-amz-request-id"] is None
    assert proxy.fetch(URL, signed())["Cache-Status"] == CHECKED
    store.is_public = False
    for store.refusal in 403, 503:
        assert proxy.fetch(URL, signed("bad")).status == store.refusal


@pytest.mark.parametrize("override", ["", "&response-content-type=a/b"])
def test_private_bytes_never_join_a_public_copy(proxy, store, override):
    store.is_public, store.headers["Cache-Control"] = True, "max-age=99"
    proxy.fetch(URL, spans_field((0, 10)))
    store.is_public = False
    assert proxy.fetch(URL + "?Signature=good" + override).body == store.data
    assert proxy.fetch(URL).status == 403


def test_nor_can_a_stranger_follow_them_as_they_arrive(start, origin):
    proxy, body = start(settings={"timeouts": {"shared_fetch": "100ms"}}), content(MIB)
    public = {**TAG, "Cache-Control": "max-age=99", "Connection": "close"}
    client = proxy.send(URL, spans_field((0, 10)))
    origin.next_request().send(partial(body, 0, 10, public))
    client.read_response()
    friend, server = proxy.send(URL + "?Signature=good"), origin.next_request()
    origin.serve(response(b"denied", status=403))
    assert proxy.fetch(URL).body == b"denied"
    server.send(partial(body, 10, MIB, public))
    assert friend.read_response().body == body


def test_a_head_proves_nothing(proxy, store, origin):
    proxy.fetch(URL, signed())
    store.is_public, store.headers["Cache-Control"] = True, "max-age=99"
    assert "store-head" in proxy.fetch(URL, method="HEAD")["Cache-Status"]
    store.is_public = False
    assert proxy.fetch(URL).status == 403


def test_those_who_join_a_fetch_are_each_checked(proxy, origin):
    body = content(2 * MIB)
    leader = proxy.send(URL, signed())
    server = origin.next_request()
    friend, stranger = proxy.send(URL, signed("good-too")), proxy.send(URL)
    proxy.await_stats(waits=2)
    server.send(response(body, TAG)[:-MIB])
    for _ in range(2):
        check = origin.next_request()
        asked = origin.requests[-1]
        assert asked["If-None-Match"] == '"1"'
        check.send(
            response(b"denied", {"Connection": "close"}, 304 if asked["Authorization"] else 403))
    assert stranger.read_response().body == b"denied"
    reply = friend.read_head()
    server.send(body[-MIB:])
    assert friend.read_body(reply).body == leader.read_response().body == body


def test_those_who_waited_for_a_stranger_still_share_one_fetch(proxy, origin):
    proxy.send(URL)
    server = origin.next_request()
    clients = [proxy.send(URL, signed()) for _ in range(4)]
    proxy.await_stats(waits=4)
    store = Store(origin)
    server.send(response(b"", {"Connection": "close"}, 403))
    assert [each.read_response().body for each in clients] == [store.data] * 4
    assert store.bytes_sent() == len(store.data)


def test_a_signed_range_is_fetched_whole_and_merged(proxy, store, origin):
    spans = [(0, MIB), (MIB // 2, 2 * MIB)]
    for begin, end in spans:
        assert proxy.fetch(URL, signed(**spans_field((begin, end)))).body == store.data[begin:end]
    assert store.sent == spans and not any(each["If-Match"] for each in origin.requests)
    reply = proxy.fetch(
        URL, signed(covers="host;if-match;range", If_Match='"1"', Range="bytes=9-1999999"))
    assert (reply["Cache-Status"], reply.body) == (CHECKED, store.data[9:2_000_000])
    assert proxy.fetch(URL, signed(If_Match='"0"', Range="bytes=0-9")).status == 412
    proxy.fetch(URL, signed(Range="bytes=2500000-2500001,2600000-2600001"))
    assert origin.requests[-1]["Range"] == "bytes=2500000-2500001,2600000-2600001"


def test_an_unsigned_range_costs_only_its_gap_and_still_needs_the_right(proxy, store):
    link = URL + "?X-Amz-SignedHeaders=host&X-Amz-Signature="
    proxy.fetch(link + "good", spans_field((0, MIB)))
    assert proxy.fetch(link + "bad", spans_field((0, 2 * MIB))).body == b"denied"
    assert proxy.fetch(link + "good", spans_field((0, 2 * MIB))).body == store.data[:2 * MIB]
    assert store.sent == [(0, MIB), (MIB, 2 * MIB)]


def test_a_piece_lost_in_mid_response_is_fetched_with_the_signature_intact(start, store, origin):
    proxy = start(settings={"cache": {"memory": 0}})
    asked = signed(**spans_field((0, 3 * MIB)))
    proxy.fetch(URL, asked)
    proxy.settle()
    proxy.piece_files()[-1].write_bytes(b"damaged")
    assert proxy.fetch(URL, asked).body == store.data
    assert {(each["Range"], each["If-Match"]) for each in origin.requests} == {
        (asked["Range"], None)}


def test_azures_own_range_field(start, store, origin):
    proxy = start("azure")
    for begin, end in (0, MIB), (0, 2 * MIB), (5, 10):
        reply = proxy.fetch(URL + "?sv=1&sig=good",
                            {"x-ms-range": f"bytes={begin}-{end - 1}", "Range": "bytes=0-0"})
        assert reply.body == store.data[begin:end]
    assert store.sent == [(0, MIB), (MIB, 2 * MIB)]
    assert all(each["x-ms-range"] and not each["Range"] for each in origin.requests)


@pytest.mark.parametrize("condition", [{"If-None-Match": '"0"'},
                                       {"If-Modified-Since": "Thu, 01 Jan 2026 00:00:00 GMT"}])
def test_a_clients_own_condition_is_left_alone(proxy, store, origin, condition):
    proxy.fetch(URL, signed())
    assert "own-condition" in proxy.fetch(URL, {**signed(), **condition})["Cache-Status"]
    assert origin.requests[-1]["If-None-Match"] == condition.get("If-None-Match")


def test_a_clients_own_condition_is_the_reason_when_it_is_met_too(proxy, store):
    tag = proxy.fetch(URL, signed())["ETag"]
    reply = proxy.fetch(URL, {**signed(), "If-None-Match": tag})
    assert reply.status == 304 and reply["Cache-Status"].endswith("detail=own-condition")


@pytest.mark.parametrize("kind, query, headers, reason", [
    ("s3", "?acl", {}, "store-operation"), ("s3", "?list-type=2&x=1", {}, "store-operation"),
    ("azure", "?comp=metadata", {}, "store-operation"), ("s3", "?novel=1", {}, "unknown-parameter"),
    ("s3", "?%76ersionId=1", {}, "unknown-parameter"),
    ("s3", "?response-content-type=a%0d%0aX:1", {}, "unknown-parameter"),
    ("s3", "?response-content-encoding=gzip", {}, "unknown-parameter"),
    ("s3", "", {"x-amz-server-side-encryption-customer-key": "k"}, "customer-key"),
    ("gcs", "", {"x-goog-encryption-key": "k"}, "customer-key"),
    ("azure", "", {"x-ms-encryption-key-sha256": "k"}, "customer-key"),
    ("s3", "", {"x-amz-te": "append-md5"}, "store-checksum"),
    ("azure", "", {"x-ms-range-get-content-md5": "true"}, "store-checksum"),
    ("s3", "", signed(covers="host;if-none-match"), "signature-forbids"),
    ("azure", "", {
        "Authorization": "SharedKey a:good", "x-ms-range": "bytes=0-1", "Range": "bytes=0-1"
    }, "signature-forbids")])
def test_each_bypass_is_untouched_and_has_a_name(start, store, origin, kind, query, headers,
                                                 reason):
    proxy, headers = start(kind), {**signed(), **headers}
    proxy.fetch(URL, signed())
    assert proxy.fetch(URL + query,
                       headers)["Cache-Status"] == f"tollgate; fwd=bypass; detail={reason}"
    assert dict(origin.requests[-1].fields[1:-1]) == headers
    proxy.await_stats(requests=2)
    assert proxy.stats()["reasons"][reason] == 1


@pytest.mark.parametrize("headers, reason", [
    ({}, "no-strong-etag"), ({"ETag": 'W/"1"'}, "no-strong-etag"),
    ({**TAG, "x-amz-server-side-encryption": "aws:kms"}, "kms"),
    ({**TAG, "Cache-Control": "no-store"}, "no-store")])
def test_what_cannot_be_checked_is_not_stored(proxy, origin, headers, reason):
    assert f"detail={reason}" in play(proxy, origin, response(headers=headers))[1]["Cache-Status"]
    assert play(proxy, origin, response(headers=headers))[0]["If-None-Match"] is None


def test_kms_objects_are_stored_if_the_operator_opts_in(start, store):
    store.headers["x-amz-server-side-encryption"] = "aws:kms"
    proxy = start(cache_kms=True)
    assert [proxy.fetch(URL, signed())["Cache-Status"] for _ in range(2)][1] == CHECKED


def test_versions_and_parts_have_keys_of_their_own(proxy, origin):
    body = content(100)
    replies = {
        "": response(body, TAG), "?versionId=1": response(b"old", TAG),
        "?partNumber=2": partial(body, 60, 100, TAG)}
    first = {query: play(proxy, origin, reply, URL + query)[1] for query, reply in replies.items()}
    play(proxy, origin, partial(body, 0, 60, TAG))
    proxy.fetch(URL + "?partNumber=1", signed(), method="HEAD")
    del first[""]
    for query, original in first.items():
        again = play(proxy, origin, response(status=304), URL + query, signed(If_Match='"1"'))[1]
        assert (again.status, again.body,
                again["Content-Range"]) == (original.status, original.body,
                                            original["Content-Range"])


def test_one_callers_fields_are_not_replayed_to_another(proxy, origin):
    own = {
        "Access-Control-Allow-Origin": "https://a.example", "x-amz-id-2": "first",
        "Set-Cookie": "a=1", "x-amz-object-lock-mode": "GOVERNANCE"}
    shared = {
        "x-amz-meta-colour": "red", "Content-Type": "text/csv", "x-amz-checksum-crc32": "AAAA"}
    play(proxy, origin, response(b"hello", {**TAG, **own, **shared, "Vary": "Origin"}),
         headers=signed(Origin="https://a.example"))
    verdict = {"Content-Type": "application/xml", "x-ms-error-code": "ConditionNotMet"}
    reply = play(proxy, origin, response(headers=verdict, status=304))[1]
    assert [name for name in [*own, "x-ms-error-code"] if reply[name]] == []
    assert {name: reply[name] for name in shared} == shared
    cors = {"Access-Control-Allow-Origin": "https://b.example"}
    reply = play(proxy, origin, response(headers=cors, status=304),
                 headers=signed(Origin="https://b.example", Range="bytes=0-1"))[1]
    assert (reply.body, reply["Access-Control-Allow-Origin"]) == (b"he", "https://b.example")
    assert reply["x-amz-checksum-crc32"] is None


def test_overrides_change_the_head_for_their_own_caller_only(proxy, origin):
    def link(kind):
        return f"{URL}?Signature=good&response-content-type={kind}"
    play(proxy, origin, response(headers={**TAG, "Content-Type": "a/one"}), link("a%2Fone"), {})
    reply = play(proxy, origin, response(status=304), link("a%2Ftwo;+q%3D1"), {})[1]
    assert (reply.body, reply["Content-Type"]) == (b"hello", "a/two; q=1")
    # The object's own type is not known yet.
    asked, _ = play(proxy, origin, response(headers={**TAG, "Content-Type": "a/own"}))
    assert asked["If-None-Match"] is None
    assert play(proxy, origin, response(status=304), link("a/three"),
                {})[1]["Content-Type"] == "a/three"
    assert play(proxy, origin, response(status=304))[1]["Content-Type"] == "a/own"
    assert proxy.stats()["objects"] == 1
    unsigned = play(proxy, origin, response(), URL + "?response-content-type=text/html", {})[1]
    assert "unknown-parameter" in unsigned["Cache-Status"]


def test_links_that_override_different_fields_add_up_to_the_whole_head(proxy, store):
    for field in ["type", "disposition"] * 3:
        proxy.fetch(f"{URL}?Signature=good&response-content-{field}=x")
    assert proxy.fetch(URL, signed())["Content-Type"] == "application/x-data"
    assert store.bytes_sent() == 2 * len(store.data)


def test_writes_that_leave_the_object_alone_keep_it(proxy, store):
    proxy.fetch(URL, signed())
    for method, query in ("PUT", "tagging"), ("POST", "uploads"), ("PUT",
                                                                   "partNumber=1&uploadId=1"):
        assert proxy.fetch(f"{URL}?{query}", signed(), method=method, body=b"x").status == 204
    assert proxy.fetch(URL, signed())["Cache-Status"] == CHECKED


def test_rewritten_metadata_is_fetched_again(proxy, origin):
    def version(day, colour):
        return {
            **TAG, "Last-Modified": f"Thu, 0{day} Jan 2026 00:00:00 GMT",
            "x-amz-meta-colour": colour}
    play(proxy, origin, response(headers=version(1, "red")))
    reply = play(
        proxy, origin, lambda asked: response(headers=version(8, "blue"), status=304
                                              if asked["If-None-Match"] else 200))[1]
    assert (reply.body, reply["x-amz-meta-colour"]) == (b"hello", "blue")


def test_a_change_behind_the_proxys_back_is_seen_at_once(proxy, store):
    proxy.fetch(URL, signed())
    store.put("/key", MIB)
    assert proxy.fetch(URL, signed(Range="bytes=0-9")).body == store.data[:10]
    assert proxy.fetch(URL, signed()).body == store.data


@pytest.mark.parametrize("kind, path, method, change", [
    ("s3", "/key", "PUT", "/key?X-Amz-Signature=good"), ("s3", "/key", "POST", "/key?uploadId=1"),
    ("s3", "/key?versionId=1", "DELETE", "/key?versionId=1"),
    ("azure", "/key", "PUT", "/key?comp=blocklist"),
    ("gcs", "/download/storage/v1/b/b/o/a%2Fb?alt=media", "DELETE", "/storage/v1/b/b/o/a%2Fb"),
    ("gcs", "/storage/v1/b/b/o/a%2Fb?alt=media", "POST",
     "/upload/storage/v1/b/b/o?uploadType=media&name=a%2Fb")])
def test_an_upload_invalidates_and_a_refused_one_does_not(start, origin, kind, path, method,
                                                          change):
    proxy = start(kind)
    play(proxy, origin, response(headers=TAG), f"http://{HOST}{path}")
    for status, objects in (403, 1), (200, 0):
        origin.serve(response(status=status))
        proxy.fetch(f"http://{HOST}{change}", signed(), method=method, body=b"new")
        assert proxy.stats()["objects"] == objects


def test_the_two_forms_of_a_gzip_object_are_kept_apart(start, origin):
    proxy, packed = start("gcs"), gzip.compress(b"inflated")
    stored = {"x-goog-stored-content-encoding": "gzip"}

    def answer(asked):
        if asked["If-None-Match"]:
            return response(status=304)
        if asked["Accept-Encoding"]:
            return response(packed, {**stored, **TAG, "Content-Encoding": "gzip"})
        return head("HTTP/1.1 200 OK", {**stored, "ETag": 'W/"1"', "Transfer-Encoding": "chunked"
                                        }) + b"8\r\ninflated\r\n0\r\n\r\n"
    for _ in range(2):
        assert play(proxy, origin, answer, headers=signed(Range="bytes=0-1"))[1].body == b"inflated"
        assert play(proxy, origin, answer, headers=signed(Accept_Encoding="gzip"))[1].body == packed
    assert proxy.stats()["revalidations"] == 2


@pytest.mark.parametrize("kind, query, location", [
    ("s3", "", "https://a.example/b?X-Amz-Signature=1"), ("off", "?jwt=1", "/b?jwt=1"),
    ("off", "", "/b?next=%2Fc%3Fsig%3D1")])
def test_a_redirect_to_what_may_be_a_signed_link_is_not_stored(start, origin, kind, query,
                                                               location):
    proxy = start(kind)
    origin.serve(response(b"", {"Location": location, "Cache-Control": "max-age=999"}, 302))
    assert not any(proxy.fetch(URL + query).is_hit for _ in range(2))
    assert proxy.stats()["objects"] == 0


@pytest.mark.parametrize("kind", ["s3", "off"])
def test_credentials_reach_no_file(start, origin, kind):
    proxy = start(kind, {"json_log": "on"})
    url = URL + "?X-Amz-Signature=hush-link"
    headers = {
        **TAG, "Cache-Control": "public, max-age=99", "Vary": "Authorization, Cookie",
        "Content-Location": url, "Link": f"<{url}>"}
    reply = play(proxy, origin, response(headers=headers), url,
                 signed("hush-field", Cookie="hush-cookie"))[1]
    assert "stored" in reply["Cache-Status"]
    proxy.settle()
    proxy.log_lines(1)
    files = b"".join(path.read_bytes() for path in proxy.folder.rglob("*") if path.is_file())
    assert b'"1"' in files and b"hush" not in files


def test_each_check_costs_a_request_fee(start, store):
    proxy = start(price={"per_gb": 1, "per_million_requests": 1000})
    for _ in range(3):
        proxy.fetch(URL, signed())
    proxy.await_stats(requests=3)
    assert proxy.stats()["spent_usd"] == pytest.approx(3 / 1024 + 0.003)
    assert proxy.stats()["saved_usd"] == pytest.approx(6 / 1024)
