"""Everything besides a plain read still works, and no read is ever out of date."""
import base64
import io
import zlib

import pytest
from botocore.exceptions import ClientError

from support.bucket import MIB
from support.clients import RIGHTS_CHECKED, fetch, rclone_s3, s3_client
from support.s3 import ALICE, BOB, BUCKET
from support.wire import content

OBJECT = {"Bucket": BUCKET, "Key": "data"}
OLD, NEW = content(100_000, seed=1), content(100_000, seed=2)


@pytest.fixture
def client(s3_proxy):
    return s3_client(s3_proxy, ALICE)


def read(client, **parameters):
    """Returns the body and the headers."""
    reply = client.get_object(**{**OBJECT, **parameters})
    return reply["Body"].read(), reply["ResponseMetadata"]["HTTPHeaders"]


def cached_read(client, **parameters):
    body, headers = read(client, **parameters)
    assert headers["cache-status"] == RIGHTS_CHECKED
    return body


def failure_of(client, **parameters):
    with pytest.raises(ClientError) as failure:
        read(client, **parameters)
    return failure.value.response["ResponseMetadata"]["HTTPStatusCode"]


@pytest.fixture
def stored(s3, client):
    """OLD is in the cache."""
    s3.put("data", OLD)
    assert read(client)[0] == cached_read(client) == OLD


def test_a_multipart_upload_replaces_the_stored_copy(s3, client, stored):
    body = content(20 * MIB)
    client.upload_fileobj(io.BytesIO(body), **OBJECT)
    assert s3.objects["data"].tag.endswith('-3"')
    assert read(client)[0] == cached_read(client) == body


def test_an_overwrite_replaces_the_stored_copy(s3, client, stored):
    client.put_object(**OBJECT, Body=NEW)
    assert read(client)[0] == NEW
    assert s3.replies[-1].request["If-None-Match"] is None
    assert cached_read(client) == NEW


def test_an_overwrite_that_passed_the_proxy_by_is_noticed(s3, client, stored):
    s3.put("data", NEW)
    assert read(client, Range="bytes=0-999")[0] == NEW[:1000]
    assert read(client)[0] == cached_read(client) == NEW


def test_a_deleted_object_is_gone(s3, client, stored):
    client.delete_object(**OBJECT)
    assert failure_of(client) == 404
    assert s3.replies[-1].request["If-None-Match"] is None


def test_a_deletion_that_passed_the_proxy_by_is_noticed(s3, client, stored):
    del s3.objects["data"]
    assert failure_of(client) == 404


def test_listings_are_never_stored(s3, s3_proxy, client):
    for keys in ["a"], ["a", "b"]:
        client.put_object(Bucket=BUCKET, Key=keys[-1], Body=OLD)
        listing = client.list_objects_v2(Bucket=BUCKET)
        assert [entry["Key"] for entry in listing["Contents"]] == keys
        status = listing["ResponseMetadata"]["HTTPHeaders"]["cache-status"]
        assert "detail=store-operation" in status
    assert s3_proxy.stats()["reasons"]["store-operation"] >= 2


def test_rclone_uploads_overwrites_lists_and_deletes(s3, s3_proxy, tmp_path):
    remote, file = f":s3:{BUCKET}", tmp_path / "upload"

    def run_rclone(*arguments):
        return rclone_s3(s3_proxy, BOB, "--s3-upload-cutoff=5M", *arguments)
    for body in OLD, content(11 * MIB):
        file.write_bytes(body)
        run_rclone("copyto", file, f"{remote}/data")
        assert run_rclone("cat", f"{remote}/data") == body
    assert s3.objects["data"].tag.endswith('-3"')
    assert run_rclone("lsf", remote) == b"data\n"
    run_rclone("deletefile", f"{remote}/data")
    assert s3.objects == {}


def test_odd_keys_keep_their_signatures_and_stay_apart(s3, client):
    keys = ["a/b", "a//b", "a/./b", "a/c/../b", "a%2Fb", "a b", "a+b", "a?b=c&d#e", "ä~*(b)"]
    for key in keys:
        s3.put(key, key.encode())
        assert read(client, Key=key)[0] == key.encode()
    for key in keys:
        assert cached_read(client, Key=key) == key.encode()


def test_the_callers_own_conditions_hold(s3, client, stored):
    tag = s3.objects["data"].tag
    assert cached_read(client, IfMatch=tag, Range="bytes=10-19") == OLD[10:20]
    assert failure_of(client, IfMatch='"other"', Range="bytes=10-19") == 412
    assert failure_of(client, IfNoneMatch=tag) == 304
    assert read(client, IfNoneMatch='"other"')[0] == OLD


def test_a_signed_range_that_is_partly_held_is_fetched_whole_and_merged(s3, client):
    body = content(4 * MIB)
    s3.put("data", body)
    assert read(client, Range=f"bytes=0-{2 * MIB - 1}")[0] == body[:2 * MIB]
    assert read(client, Range=f"bytes={MIB}-")[0] == body[MIB:]
    assert cached_read(client) == body
    assert s3.body_bytes == 5 * MIB


def test_the_whole_objects_checksum_is_not_sent_with_a_range(client):
    checksum = base64.b64encode(zlib.crc32(OLD).to_bytes(4, "big")).decode()
    client.put_object(**OBJECT, Body=OLD, ChecksumCRC32=checksum)
    body, headers = read(client, ChecksumMode="ENABLED")
    assert (body, headers["x-amz-checksum-crc32"]) == (OLD, checksum)
    assert cached_read(client, ChecksumMode="ENABLED", Range="bytes=0-9") == OLD[:10]


def test_one_callers_overrides_and_request_id_do_not_reach_another(s3, s3_proxy, client):
    s3.put("data", OLD, {"Content-Type": "application/x-data", "x-amz-meta-owner": "alice"})
    link = client.generate_presigned_url("get_object", {
        **OBJECT, "ResponseContentType": "text/html", "ResponseContentDisposition": "attachment"})
    for _ in range(2):
        reply = fetch(s3_proxy, link)
        assert (reply.content, reply.headers["Content-Type"]) == (OLD, "text/html")
        assert reply.headers["Content-Disposition"] == "attachment"

        body, headers = read(s3_client(s3_proxy, BOB))
        assert (body, headers["content-type"]) == (OLD, "application/x-data")
        assert "content-disposition" not in headers and headers["x-amz-meta-owner"] == "alice"
        assert headers["x-amz-request-id"] == s3.replies[-1].headers["x-amz-request-id"]


@pytest.mark.parametrize("cache_kms", [False, True])
def test_objects_under_kms_are_stored_only_by_choice(s3, s3_rule, start_proxy, cache_kms):
    proxy = start_proxy(real_time=True, origins=[{**s3_rule, "cache_kms": cache_kms}])
    client = s3_client(proxy, ALICE)
    client.put_object(**OBJECT, Body=OLD, ServerSideEncryption="aws:kms")
    assert read(client)[0] == OLD
    body, headers = read(client)
    assert body == OLD and s3.statuses() == [200, 304 if cache_kms else 200]
    assert ("detail=rights-check" if cache_kms else "detail=kms") in headers["cache-status"]
