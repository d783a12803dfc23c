"""Google Cloud Storage's XML and JSON downloads, with Requests and rclone."""
import gzip
import json

import pytest

from support.clients import RIGHTS_CHECKED, fetch, rclone, rule, traces_of
from support.gcs import (BUCKET, HOST, TOKENS, Gcs, json_url, metadata_url, short_json_url,
                         upload_url, virtual_host_url, xml_url)
from support.wire import content

NAME = "reports/payroll"
BODY, NEW = content(300_000, seed=1), content(300_000, seed=2)
TEXT = BODY.hex().encode()
ZIPPED = gzip.compress(TEXT)
ALICE, BOB = ({"Authorization": f"Bearer {token}"} for token in TOKENS)
GZIP = {"Accept-Encoding": "gzip"}
in_both_apis = pytest.mark.parametrize("url", [xml_url(NAME), json_url(NAME)], ids=["xml", "json"])


@pytest.fixture
def gcs(authority, cleanup):
    server = cleanup(Gcs(authority))
    server.put(NAME, BODY)
    return server


@pytest.fixture
def proxy(start_proxy, gcs, authority):
    return start_proxy(real_time=True, json_log="on",
                       origins=[rule([HOST, f"*.{HOST}"], gcs, authority)])


def read(proxy, url, headers):
    """The status, the Content-Encoding, and the body as it was sent."""
    with fetch(proxy, url, headers, stream=True) as reply:
        return reply.status_code, reply.headers.get("Content-Encoding"), reply.raw.read()


@pytest.mark.parametrize("form", [xml_url, virtual_host_url, json_url, short_json_url])
def test_each_form_of_download_is_shared_between_callers(gcs, proxy, form):
    assert fetch(proxy, form(NAME), ALICE).content == BODY
    reply = fetch(proxy, form(NAME), BOB)
    assert (reply.headers["Cache-Status"], reply.content) == (RIGHTS_CHECKED, BODY)
    assert reply.headers["ETag"] == gcs.replies[0].headers["ETag"]
    assert reply.headers["X-GUploader-UploadID"] == gcs.replies[1].headers["X-GUploader-UploadID"]
    assert read(proxy, form(NAME), {**BOB, "Range": "bytes=10-19"}) == (206, None, BODY[10:20])
    assert gcs.statuses() == [200, 304, 304] and gcs.body_bytes == len(BODY)


@in_both_apis
def test_ranges_are_joined(gcs, proxy, url):
    assert fetch(proxy, url, {**ALICE, "Range": "bytes=0-99999"}).content == BODY[:100_000]
    assert fetch(proxy, url, {**BOB, "Range": "bytes=100000-"}).content == BODY[100_000:]
    assert read(proxy, url, ALICE) == (200, None, BODY)
    assert gcs.body_bytes == len(BODY)


def test_a_json_range_comes_without_the_whole_objects_hash(proxy):
    assert "x-goog-hash" in fetch(proxy, json_url(NAME), ALICE).headers
    reply = fetch(proxy, json_url(NAME), {**ALICE, "Range": "bytes=0-9"})
    assert reply.headers["Cache-Status"] == RIGHTS_CHECKED and "x-goog-hash" not in reply.headers


@in_both_apis
def test_callers_without_rights_get_the_origins_refusal(gcs, proxy, url):
    assert fetch(proxy, url, BOB).content == BODY
    gcs.tokens.remove(TOKENS[1])
    for headers in BOB, {"Authorization": "Bearer a-guess"}, {}:
        assert read(proxy, url, headers) == (401, None, b"Invalid Credentials")
    assert fetch(proxy, url, ALICE).content == BODY
    assert gcs.statuses() == [200, 401, 401, 401, 304]


@in_both_apis
def test_generations_stay_apart(gcs, proxy, url):
    versions = gcs.live[NAME], gcs.put(NAME, NEW)
    for stored in versions * 2:
        reply = fetch(proxy, url, ALICE, params={"generation": stored.generation})
        assert reply.content == stored.body
    assert gcs.statuses() == [200, 200, 304, 304]


def test_metadata_and_content_stay_apart(proxy):
    for _ in range(2):
        assert fetch(proxy, short_json_url(NAME), ALICE).content == BODY
        assert fetch(proxy, metadata_url(NAME), ALICE).json()["size"] == str(len(BODY))


@in_both_apis
def test_writes_through_either_api_show_at_once(proxy, url):
    assert fetch(proxy, url, ALICE).content == BODY
    for method, target, body in ("POST", upload_url(NAME), NEW), ("PUT", xml_url(NAME), TEXT):
        assert fetch(proxy, target, BOB, method, data=body).status_code == 200
        assert fetch(proxy, url, ALICE).content == body
    assert fetch(proxy, metadata_url(NAME), BOB, "DELETE").status_code == 204
    assert fetch(proxy, url, ALICE).status_code == 404


@in_both_apis
@pytest.mark.parametrize("order", [(True, False), (False, True)], ids=["zipped", "inflated"])
def test_the_two_forms_of_a_gzip_object_are_never_confused(gcs, proxy, url, order):
    gcs.put(NAME, ZIPPED, encoding="gzip")
    for accepts_gzip in order * 3:
        if accepts_gzip:
            assert read(proxy, url, {**ALICE, **GZIP}) == (200, "gzip", ZIPPED)
        else:
            assert read(proxy, url, BOB) == (200, None, TEXT)
    zipped = [reply.status for reply in gcs.replies if reply.request["Accept-Encoding"] == "gzip"]
    assert zipped == [200, 304, 304]
    assert gcs.body_bytes == len(ZIPPED) + len(TEXT)


@in_both_apis
def test_only_the_zipped_form_has_ranges(gcs, proxy, url):
    gcs.put(NAME, ZIPPED, encoding="gzip")
    part = {**ALICE, "Range": "bytes=10-19"}
    for _ in range(2):
        assert read(proxy, url, part) == (200, None, TEXT)
        assert read(proxy, url, {**part, **GZIP}) == (206, "gzip", ZIPPED[10:20])
        assert read(proxy, url, {**ALICE, **GZIP}) == (200, "gzip", ZIPPED)


def test_rclone_downloads_through_the_json_api(gcs, proxy, tmp_path):
    for number, token in enumerate(TOKENS):
        grant = json.dumps({"access_token": token, "expiry": "2999-01-01T00:00:00Z"})
        file = tmp_path / f"download-{number}"
        rclone(proxy, "copyto", f":gcs:{BUCKET}/{NAME}", file, RCLONE_GCS_TOKEN=grant)
        assert file.read_bytes() == BODY
    downloads = [reply.status for reply in gcs.replies if "alt=media" in reply.request.target]
    assert downloads == [200, 304]


def test_tokens_reach_no_file_and_no_message(gcs, proxy):
    for url in json_url(NAME), xml_url(NAME):
        assert fetch(proxy, url, params={"access_token": TOKENS[1]}).content == BODY
        assert fetch(proxy, url, ALICE).headers["Cache-Status"] == RIGHTS_CHECKED
    assert fetch(proxy, metadata_url(NAME), params={"access_token": TOKENS[1]}).ok
    assert traces_of(proxy, TOKENS, "payroll") == []
