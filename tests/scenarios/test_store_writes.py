"""Public copies of a store's objects, which no check protects, follow writes and rules."""
import pytest

from support.bucket import FRESH, partial
from support.wire import chunk, content, head, response, wait_until

HOST = "bucket.example"
URL = f"http://{HOST}/key"
SIGNED = {"Authorization": "AWS4-HMAC-SHA256 Credential=id, SignedHeaders=host, Signature=good"}


def rule(origin, kind):
    return [{"match": HOST, "store": kind, "connect_to": origin.authority}]


@pytest.mark.parametrize("kind, read, written, same", [
    ("s3", "/year=2025/a%20(1),~.png", "/year%3d2025/a%20%281%29%2C%7E.png", True),
    ("azure", "/c/%c3%a9", "/c/%C3%A9", True),
    ("gcs", "/b/in/a%20=", "/upload/storage/v1/b/b/o?uploadType=media&name=in/a+=", True),
    ("gcs", "/b/in/a", "/storage/v1/b/b/o/in%2fa", True),
    ("gcs", "/b/in/a", "/storage/v1/b/b/o/in%2Fa/compose", True),
    ("gcs", "/b/a", "/storage/v1/b/b/acl/a", False), ("s3", "/a+b", "/a%2Bb", False),
    ("s3", "/a/b", "/a%2Fb", False), ("s3", "/a/../b", "/a/%2E%2E/b", False),
    ("s3", "/a;b", "/a%3Bb", False), ("s3", "/%41", "/%2541", False),
    ("s3", "/%20", "/%%32%30", False), ("s3", "/%", "/%25", False)])
def test_a_write_reaches_every_spelling_of_its_object_and_no_other(start_proxy, origin, kind, read,
                                                                   written, same):
    proxy = start_proxy(origins=rule(origin, kind))
    origin.serve(response(headers=FRESH))
    proxy.fetch(f"http://{HOST}{read}")
    proxy.fetch(f"http://{HOST}{written}", SIGNED, method="POST", body=b"new")
    assert [asked.target for asked in origin.requests] == [read, written]
    assert proxy.fetch(f"http://{HOST}{read}").is_hit != same


@pytest.mark.parametrize("ending", ["whole", "cut", "abandoned"])
def test_what_is_read_while_a_copy_is_being_answered_is_not_kept(start_proxy, origin, ending):
    proxy = start_proxy(origins=rule(origin, "s3"))
    writer = proxy.send(URL, {**SIGNED, "x-amz-copy-source": "/other"}, method="PUT", body=b"")
    store = origin.next_request().send(
        head("HTTP/1.1 200 OK", {"Transfer-Encoding": "chunked", "Connection": "close"})
        + chunk(b" "))
    begun = writer.read_head()
    origin.serve(response(b"old", FRESH))
    proxy.fetch(URL)
    assert proxy.fetch(URL).is_hit

    origin.serve(response(b"new", FRESH))
    if ending == "whole":
        store.send(chunk(b"<done/>") + chunk(b""))
        assert writer.read_body(begun).body == b" <done/>"
    else:
        store.close() if ending == "cut" else writer.reset()
        wait_until(lambda: proxy.stats()["objects"] == 0)
    assert proxy.fetch(URL).body == b"new"


def test_once_a_host_is_a_store_what_credentials_fetched_is_not_for_strangers(start_proxy, origin):
    origin.serve(lambda asked: response(b"secret", {**FRESH, "Cache-Control": "public, max-age=99"})
                 if asked["Authorization"] or asked.target == "/open" else response(status=403))
    proxy = start_proxy(origins=rule(origin, "off"))
    proxy.fetch(URL, SIGNED)
    proxy.fetch(f"http://{HOST}/open")
    proxy.reload(origins=rule(origin, "s3"))
    assert proxy.fetch(URL).status == 403
    assert proxy.fetch(f"http://{HOST}/open").is_hit


def test_azures_own_range_is_not_answered_with_the_whole(start_proxy, origin):
    proxy, data = start_proxy(origins=rule(origin, "off")), content(100)
    origin.serve(lambda asked: partial(data, 40, 60) if asked["x-ms-range"]
                 else response(data, FRESH))
    proxy.fetch(URL)
    assert proxy.fetch(URL, {"x-ms-range": "bytes=40-59"}).body == data[40:60]
