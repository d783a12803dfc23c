"""The origin judges every caller, every time, and credentials leave no trace in the proxy."""
import dataclasses
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs

import pytest
from botocore.exceptions import ClientError

from support.bucket import MIB
from support.clients import RIGHTS_CHECKED, fetch, s3_client, traces_of
from support.s3 import ALICE, BOB, BUCKET, HOST, STRANGER
from support.sigv4 import claim_of
from support.wire import PATIENCE, content, wait_until

BODY = content(2 * MIB)
OBJECT = {"Bucket": BUCKET, "Key": "payroll"}


@pytest.fixture(autouse=True)
def payroll(s3):
    # Whoever uploads an object chooses this header. It grants nothing.
    s3.put("payroll", BODY, {"Cache-Control": "public, max-age=3600, stale-if-error=3600"})


def link_for(proxy, identity, lifetime=600):
    return s3_client(proxy, identity).generate_presigned_url("get_object", OBJECT, lifetime)


def signed_headers(proxy, identity):
    """The headers that boto3 would send."""
    class Signed(Exception):
        pass

    def stop(request, **_):
        raise Signed(dict(request.headers))
    client = s3_client(proxy, identity)
    client.meta.events.register("before-send", stop)
    with pytest.raises(Signed) as signed:
        client.get_object(**OBJECT)
    return signed.value.args[0]


@pytest.fixture
def attempts(s3, s3_proxy):
    """Requests without rights, each as its URL, its headers and the error that it deserves."""
    url, impostor = f"https://{HOST}/payroll", dataclasses.replace(ALICE, secret="a guess")
    s3.revoke(BOB)
    s3.seconds_ahead = 120
    callers = [
        (url, signed_headers(s3_proxy, impostor), "SignatureDoesNotMatch"),
        (link_for(s3_proxy, impostor), {}, "SignatureDoesNotMatch"),
        (link_for(s3_proxy, ALICE, lifetime=60), {}, "AccessDenied"),
        (url, signed_headers(s3_proxy, BOB), "InvalidAccessKeyId"),
        (link_for(s3_proxy, BOB), {}, "InvalidAccessKeyId"),
        (url, signed_headers(s3_proxy, STRANGER), "AccessDenied"),
        (url, {}, "AccessDenied"),
    ]
    variations = [{}, {"Range": "bytes=0-99"}, {"If-None-Match": s3.objects["payroll"].tag},
                  {"Cache-Control": "max-stale"}]
    return [(target, {**headers, **variation}, code)
            for target, headers, code in callers for variation in variations]


def assert_refused(s3, proxy, attempts):
    """Makes the attempts at once. Each must get a refusal that the origin wrote for it alone."""
    with ThreadPoolExecutor(len(attempts)) as pool:
        replies = list(pool.map(lambda attempt: fetch(proxy, *attempt[:2]), attempts))
    for reply, (_, _, code) in zip(replies, attempts):
        assert reply.status_code == 403 and f"<Code>{code}</Code>" in reply.text
        assert "ETag" not in reply.headers
    assert sorted(reply.content for reply in replies) == sorted(
        reply.body for reply in s3.replies if reply.status == 403)


def read(proxy, identity):
    return s3_client(proxy, identity).get_object(**OBJECT)["Body"].read()


def test_refusals_before_another_clients_fetch(s3, s3_proxy, attempts):
    assert_refused(s3, s3_proxy, attempts)
    assert read(s3_proxy, ALICE) == BODY


def test_refusals_for_those_who_waited_for_another_clients_reply(s3, s3_proxy, attempts):
    with ThreadPoolExecutor(2) as pool, s3.holding(None) as hold:
        first = pool.submit(read, s3_proxy, ALICE)
        assert hold.reached.wait(PATIENCE)
        refusals = pool.submit(assert_refused, s3, s3_proxy, attempts)
        wait_until(lambda: s3_proxy.stats()["waits"] + s3.statuses().count(403) >= len(attempts))
    refusals.result()
    assert first.result() == BODY


def test_refusals_in_the_middle_of_another_clients_fetch(s3, s3_proxy, attempts):
    with s3.holding(MIB):
        stream = s3_client(s3_proxy, ALICE).get_object(**OBJECT)["Body"]
        start = stream.read(MIB // 2)
        assert_refused(s3, s3_proxy, attempts)
    assert start + stream.read() == BODY


def test_refusals_after_another_clients_fetch(s3, s3_proxy, attempts):
    assert read(s3_proxy, ALICE) == BODY
    assert_refused(s3, s3_proxy, attempts)
    reply = fetch(s3_proxy, link_for(s3_proxy, ALICE))
    assert (reply.headers["Cache-Status"], reply.content) == (RIGHTS_CHECKED, BODY)


def test_refusals_after_a_restart(s3, s3_proxy, s3_rule, start_proxy, attempts):
    link = link_for(s3_proxy, ALICE)
    assert fetch(s3_proxy, link).content == BODY
    s3_proxy.settle()
    s3_proxy.close()
    restarted = start_proxy(real_time=True, state_dir=str(s3_proxy.state), origins=[s3_rule])
    assert_refused(s3, restarted, attempts)
    reply = fetch(restarted, link)
    assert (reply.headers["Cache-Status"], reply.content) == (RIGHTS_CHECKED, BODY)


def test_a_caller_with_rights_is_checked_and_then_joins_a_running_fetch(s3, s3_proxy):
    with s3.holding(MIB):
        streams = [s3_client(s3_proxy, identity).get_object(**OBJECT)["Body"]
                   for identity in (ALICE, BOB)]
        assert [stream.read(MIB // 2) for stream in streams] == [BODY[:MIB // 2]] * 2
        assert s3.statuses() == [200, 304]
        assert claim_of(s3.replies[1].request).credential.startswith(BOB.key)
    assert [stream.read() for stream in streams] == [BODY[MIB // 2:]] * 2
    assert s3.body_bytes == len(BODY)


def test_the_link_that_filled_the_cache_expires(s3, s3_proxy):
    link = link_for(s3_proxy, ALICE, lifetime=60)
    assert [fetch(s3_proxy, link).content for _ in range(2)] == [BODY] * 2
    s3.seconds_ahead = 120
    reply = fetch(s3_proxy, link)
    assert (reply.status_code, reply.content) == (403, s3.replies[-1].body)
    assert s3.statuses() == [200, 304, 403]


def test_the_key_that_filled_the_cache_is_revoked_while_its_connection_is_open(s3, s3_proxy):
    client = s3_client(s3_proxy, BOB)
    assert [client.get_object(**OBJECT)["Body"].read() for _ in range(2)] == [BODY] * 2
    s3.revoke(BOB)
    with pytest.raises(ClientError, match="InvalidAccessKeyId"):
        client.get_object(**OBJECT)
    with pytest.raises(ClientError, match="403"):
        client.head_object(**OBJECT)


def test_nothing_is_served_without_the_origin(s3, s3_proxy):
    link = link_for(s3_proxy, ALICE)
    assert fetch(s3_proxy, link).content == BODY
    assert fetch(s3_proxy, link, {"Cache-Control": "only-if-cached"}).status_code == 504
    s3.close()
    assert fetch(s3_proxy, link).status_code == 502


def test_credentials_reach_no_file_and_no_message(s3, s3_proxy):
    impostor = dataclasses.replace(BOB, secret="a guess")
    for identity in BOB, ALICE:
        assert fetch(s3_proxy, link_for(s3_proxy, identity)).content == BODY
        assert read(s3_proxy, identity) == BODY
    signer = s3_client(s3_proxy, BOB)
    upload = signer.generate_presigned_url("put_object", {**OBJECT, "Key": "other"})
    listing = signer.generate_presigned_url("list_objects_v2", {"Bucket": BUCKET})
    assert fetch(s3_proxy, upload, method="PUT", data=b"new").status_code == 200
    assert fetch(s3_proxy, listing).status_code == 200
    assert fetch(s3_proxy, link_for(s3_proxy, impostor)).status_code == 403
    assert fetch(s3_proxy, link_for(s3_proxy, BOB) + "&unknown=1").status_code == 403
    s3.close()
    assert fetch(s3_proxy, listing).status_code == 502

    signatures = [claim_of(reply.request).signature for reply in s3.replies]
    assert traces_of(s3_proxy, [ALICE.key, BOB.key, BOB.token, *signatures], "payroll") == []


def test_links_with_the_older_signature_are_shared_checked_and_leave_no_trace(s3, s3_proxy):
    links = [s3_client(s3_proxy, identity, "s3").generate_presigned_url("get_object", OBJECT)
             for identity in (BOB, ALICE)]
    assert [fetch(s3_proxy, link).content for link in links] == [BODY] * 2
    s3.revoke(BOB)
    assert "InvalidAccessKeyId" in fetch(s3_proxy, links[0]).text
    assert s3.statuses() == [200, 304, 403]
    signatures = [parse_qs(link)["Signature"][0] for link in links]
    assert traces_of(s3_proxy, [ALICE.key, BOB.key, BOB.token, *signatures], "payroll") == []
