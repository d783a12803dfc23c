"""Azure's Python SDK, from Azurite."""
import base64
import contextlib
import datetime
import hashlib
import uuid
from urllib.parse import parse_qs

import pytest
from azure.core.exceptions import HttpResponseError, ResourceNotFoundError
from azure.storage.blob import BlobClient, ContainerClient, generate_blob_sas

from support.azurite import ACCOUNT, HOST, KEY, Azurite
from support.bucket import MIB
from support.clients import RIGHTS_CHECKED, fetch, large_content, proxy_url, rule, traces_of
from support.wire import content

BODY = content(100_000)
SHARED_KEY = {"account_name": ACCOUNT, "account_key": KEY}


@pytest.fixture(scope="module")
def azurite(tmp_path_factory, authority):
    with contextlib.closing(Azurite(tmp_path_factory.mktemp("azurite"), authority)) as server:
        yield server


class Container:
    """A new container. `owner` signs with the account's key."""

    def __init__(self, proxy):
        self.proxy, self.name = proxy, uuid.uuid4().hex
        self.options = {"proxies": {"https": proxy_url(proxy)}, "retry_total": 0,
                        "connection_verify": str(proxy.ca), "max_single_put_size": 8 * MIB}
        self.owner = ContainerClient(f"https://{HOST}", self.name, SHARED_KEY, **self.options)
        self.owner.create_container()

    def link(self, minutes=10, key=KEY, permission="r", **more):
        expiry = datetime.datetime.utcnow() + datetime.timedelta(minutes=minutes)
        token = generate_blob_sas(ACCOUNT, self.name, "payroll", account_key=key,
                                  permission=permission, expiry=expiry, **more)
        return f"https://{HOST}/{self.name}/payroll?{token}"

    def read(self, link, **options):
        with BlobClient.from_blob_url(link, **self.options) as blob:
            return blob.download_blob(**options).readall()


@pytest.fixture
def container(start_proxy, azurite, authority):
    made = Container(start_proxy(real_time=True, json_log="on",
                                 origins=[rule(HOST, azurite, authority)]))
    with made.owner:
        made.owner.upload_blob("payroll", BODY)
        yield made


def test_reads_with_differing_sas_tokens_are_cached(azurite, container):
    # The SDK reads 32 MiB, and then 4 MiB at a time with If-Match.
    body = large_content(40)
    container.owner.upload_blob("payroll", body, overwrite=True)
    for minutes in 10, 11, 12:
        assert container.read(container.link(minutes), max_concurrency=2) == body
    reads = azurite.reads(container.name, 9)
    assert [status for status, _ in reads] == [206] * 3 + [304] * 6
    assert sum(length for _, length in reads) == len(body)


def test_a_blob_smaller_than_the_first_range_is_cached(azurite, container):
    assert container.read(container.link(10)) == container.read(container.link(11)) == BODY
    assert container.read(container.link(), offset=1000, length=500) == BODY[1000:1500]
    reply = fetch(container.proxy, container.link())
    assert (reply.status_code, reply.content) == (200, BODY)
    assert reply.headers["Cache-Status"] == RIGHTS_CHECKED
    # Azurite words its 304 as an error.
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert "x-ms-error-code" not in reply.headers
    assert [status for status, _ in azurite.reads(container.name, 4)] == [206, 304, 304, 304]


def test_x_ms_range_overrides_range(container):
    assert container.read(container.link()) == BODY
    reply = fetch(container.proxy, container.link(),
                  {"Range": "bytes=0-9", "x-ms-range": "bytes=20-29"})
    assert (reply.headers["Cache-Status"], reply.content) == (RIGHTS_CHECKED, BODY[20:30])


def checksum(data):
    return base64.b64encode(hashlib.md5(data).digest()).decode()


def test_a_range_has_its_own_checksum_or_none(container):
    link = container.link()
    assert fetch(container.proxy, link).headers["Content-MD5"] == checksum(BODY)
    part = {"x-ms-range": "bytes=0-499"}
    for _ in range(2):
        assert "Content-MD5" not in fetch(container.proxy, link, part).headers
        reply = fetch(container.proxy, link, {**part, "x-ms-range-get-content-md5": "true"})
        assert reply.headers["Content-MD5"] == checksum(BODY[:500])
    assert container.read(link, offset=1000, length=500, validate_content=True) == BODY[1000:1500]


def test_shared_key_reads_pass_through_and_say_why(azurite, container):
    assert container.read(container.link()) == BODY
    statuses = []
    for _ in range(2):
        download = container.owner.download_blob("payroll", raw_response_hook=lambda reply: (
            statuses.append(reply.http_response.headers["Cache-Status"])))
        assert download.readall() == BODY
    assert ["detail=signature-forbids" in status for status in statuses] == [True, True]
    assert azurite.reads(container.name, 3) == [(206, len(BODY))] * 3
    assert container.proxy.stats()["reasons"]["signature-forbids"] >= 2


def test_overwriting_listing_and_deleting(container):
    link, new = container.link(), content(len(BODY), seed=1)
    assert container.read(link) == BODY
    container.owner.upload_blob("payroll", new, overwrite=True)
    assert container.read(link) == container.read(link) == new
    assert [blob.name for blob in container.owner.list_blobs()] == ["payroll"]
    container.owner.delete_blob("payroll")
    assert list(container.owner.list_blobs()) == []
    with pytest.raises(ResourceNotFoundError):
        container.read(link)


def test_bad_tokens_get_the_origins_refusal(azurite, container):
    assert container.read(container.link()) == BODY
    links = [container.link(minutes=-10), container.link(key="YSBndWVzcw=="),
             container.link(permission="w"), container.link().partition("?")[0]]
    for link in links:
        with pytest.raises(HttpResponseError) as refusal:
            container.read(link)
        assert refusal.value.status_code == 403
    assert [status for status, _ in azurite.reads(container.name, 5)] == [206] + [403] * 4


def test_one_tokens_overrides_do_not_reach_another(container):
    for _ in range(2):
        for override in "text/html", None:
            reply = fetch(container.proxy, container.link(content_type=override))
            assert reply.content == BODY
            assert reply.headers["Content-Type"] == (override or "application/octet-stream")


def test_signatures_reach_no_file_and_no_message(container):
    links = [container.link(10), container.link(11), container.link(-10)]
    assert [fetch(container.proxy, link).status_code for link in links] == [200, 200, 403]
    assert fetch(container.proxy, f"{links[0]}&comp=metadata").status_code == 200
    container.owner.close()
    signatures = [parse_qs(link)["sig"][0] for link in links]
    assert traces_of(container.proxy, ["SharedKey", *signatures], "payroll") == []
