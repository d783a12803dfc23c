"""A private object leaves the origin once, however many callers read it and with whatever tool."""
import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest
from boto3.s3.transfer import TransferConfig

from support.bucket import MIB
from support.clients import (RIGHTS_CHECKED, aws_variables, bare_environment, fetch, large_content,
                             rclone_s3, run, s3_client)
from support.programs import BUILD
from support.s3 import ALICE, BOB, BUCKET
from support.servers import free_port
from support.sigv4 import claim_of

CALLERS = ALICE, BOB, ALICE, BOB, ALICE
KEY = "models/weights.bin"


@pytest.fixture(scope="module")
def large():
    return large_content(256)


@pytest.fixture
def file(tmp_path):
    yield tmp_path / "download"
    (tmp_path / "download").unlink(missing_ok=True)


def take(file, expected):
    """Checks every byte of a download, and removes it."""
    assert file.stat().st_size == len(expected)
    with open(file, "rb") as reader:
        wrong = [begin for begin in range(0, len(expected), MIB)
                 if reader.read(MIB) != expected[begin:begin + MIB]]
    file.unlink()
    assert wrong == []


def download_with_boto3(client, file):
    client.download_file(BUCKET, KEY, str(file), Config=TransferConfig(num_download_attempts=1))


def download_with_rclone(proxy, identity, file):
    rclone_s3(proxy, identity, "copyto", f":s3:{BUCKET}/{KEY}", file)


def assert_sent_once(s3, body):
    assert len(body) <= s3.body_bytes <= 1.01 * len(body)


def test_five_boto3_downloads_under_two_identities(s3, s3_proxy, large, file):
    s3.put(KEY, large)
    for identity in CALLERS:
        download_with_boto3(s3_client(s3_proxy, identity), file)
        take(file, large)
    assert_sent_once(s3, large)
    # The origin judged each of the 8 MiB ranges, every time.
    assert s3.statuses() == [206] * 32 + [304] * 4 * 32
    s3_proxy.await_stats(cache_bytes=4 * len(large))


def test_five_rclone_downloads_under_two_identities(s3, s3_proxy, large, file):
    s3.put(KEY, large)
    for identity in CALLERS:
        download_with_rclone(s3_proxy, identity, file)
        take(file, large)
    assert_sent_once(s3, large)
    streams = s3.statuses().count(206)
    assert streams > 1 and s3.statuses() == [206] * streams + [304] * 4 * streams


def test_five_differing_presigned_links(s3, s3_proxy, large, file):
    s3.put(KEY, large)
    links = [s3_client(s3_proxy, identity).generate_presigned_url(
        "get_object", {"Bucket": BUCKET, "Key": KEY}, ExpiresIn=600 + number)
        for number, identity in enumerate(CALLERS)]
    for link in links:
        run(s3_proxy, "curl", "--silent", "--show-error", "--fail", "--cacert", s3_proxy.ca,
            "--output", file, link)
        take(file, large)
    assert_sent_once(s3, large)
    assert s3.statuses() == [200, 304, 304, 304, 304]
    assert len({claim_of(reply.request).signature for reply in s3.replies}) == 5


def test_five_boto3_downloads_at_once(s3, s3_proxy, large, tmp_path):
    s3.put(KEY, large)
    clients = [s3_client(s3_proxy, identity) for identity in CALLERS]
    files = [tmp_path / f"download-{number}" for number in range(len(clients))]
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(download_with_boto3, clients, files))
    for file in files:
        take(file, large)
    assert_sent_once(s3, large)
    assert len(s3.statuses()) >= 5 * 32


def test_tools_that_cut_an_object_differently_share_it(s3, s3_proxy, large, file):
    body = large[:20 * MIB + 1]
    s3.put(KEY, body)
    client = s3_client(s3_proxy, ALICE)
    download_with_boto3(client, file)
    take(file, body)
    across_seams = client.get_object(Bucket=BUCKET, Key=KEY, Range=f"bytes={MIB}-{17 * MIB - 1}")
    assert across_seams["Body"].read() == body[MIB:17 * MIB]
    link = client.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": KEY})
    reply = fetch(s3_proxy, link)
    assert (reply.headers["Cache-Status"], reply.content) == (RIGHTS_CHECKED, body)
    download_with_rclone(s3_proxy, BOB, file)
    take(file, body)
    assert_sent_once(s3, body)


def test_the_aws_cli_with_the_printed_environment(s3, s3_rule, start_proxy, large, file):
    body = large[:20 * MIB]
    s3.put(KEY, body)
    proxy = start_proxy(real_time=True, listen=f"127.0.0.1:{free_port()}", origins=[s3_rule])
    print_environment = shlex.join(map(str, [BUILD / "tollgate", "ca", "--env", "--config",
                                             proxy.config]))
    script = f"""lines=$({print_environment}); eval "$lines"
        test "$HTTPS_PROXY" = http://127.0.0.1:{proxy.port}
        /usr/bin/aws s3 cp --region us-east-1 s3://{BUCKET}/{KEY} "$0" """
    bare = [f"{name}={value}" for name, value in bare_environment(proxy.folder).items()]
    for identity in ALICE, BOB:
        credentials = map("=".join, aws_variables(identity).items())
        run(proxy, "env", "-i", *bare, *credentials, "sh", "-ec", script, file)
        take(file, body)
    assert_sent_once(s3, body)
