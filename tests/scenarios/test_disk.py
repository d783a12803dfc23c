"""The disk tier across restarts."""
import contextlib
import sqlite3
import stat

import pytest

from support.bucket import MIB, spans_field
from support.programs import tollgate
from support.wire import response, wait_until

ONLY_IF_CACHED = {"Cache-Control": "only-if-cached"}


@pytest.fixture
def start(start_proxy, tmp_path):
    """Starts a proxy on the same folder each time."""
    def start_on_folder(origins=(), now=None, **cache):
        return start_proxy(state_dir=str(tmp_path / "state"), cache={"policy": "lru", **cache},
                           origins=origins, **({"now": now} if now else {}))
    return start_on_folder


def fill(proxy, urls):
    for url in urls:
        proxy.fetch(url)
        proxy.settle()


def held(proxy, urls):
    return [proxy.fetch(url, ONLY_IF_CACHED, method="HEAD").status == 200 for url in urls]


@pytest.mark.parametrize("ending", ["close", "kill"])
def test_every_kind_of_object_outlives_the_process(start, bucket, ending):
    proxy = start()
    urls = [bucket.put(f"/{kind}/{size}", size, kind)
            for kind in ("strong", "weak", "chunked") for size in (0, 10, MIB, 2 * MIB + 5)]
    part = bucket.put("/part", 3 * MIB)
    proxy.fetch(part, spans_field((MIB - 5, MIB + 5)))
    fill(proxy, urls)
    used = proxy.stats()["disk_bytes"]
    getattr(proxy, ending)()

    proxy = start(now=proxy.now + 100)
    assert proxy.stats()["disk_bytes"] == used
    for url in urls:
        reply = proxy.fetch(url)
        assert (reply.is_hit, reply["Age"], reply.body) == (True, "100", bucket.body(url))
    reply = proxy.fetch(part, spans_field((MIB - 2, MIB + 2)))
    assert reply.is_hit and reply.body == bucket.body(part)[MIB - 2:MIB + 2]
    proxy.advance(3500)
    assert "fwd=stale" in proxy.fetch(urls[1])["Cache-Status"]


def test_variants_and_renewed_heads_outlive_the_process(start, origin):
    proxy = start()
    origin.serve(lambda request: response(
        request["X-Kind"].encode(),
        {"Cache-Control": "max-age=60", "Vary": "X-Kind", "ETag": '"1"'},
        304 if request["If-None-Match"] else 200))
    for seconds in 0, 60:
        proxy.advance(seconds)
        for kind in "ab":
            proxy.fetch(origin.url(), {"X-Kind": kind})
    proxy.close()
    proxy = start(now=proxy.now)
    replies = [proxy.fetch(origin.url(), {"X-Kind": kind}) for kind in "ab"]
    assert [(each.is_hit, each.body) for each in replies] == [(True, b"a"), (True, b"b")]


@pytest.mark.parametrize("policy, reads, kept", [
    ("lru", "abcd" "a", "ad"), ("lfuda", "aaabbbcd", "ab"), ("gdsf-cost", "abcd", "bc")])
def test_a_lowered_limit_evicts_by_recency_frequency_and_price_from_before(
        start, bucket, policy, reads, kept):
    rules = [{"match": [f"{name}.test" for name in names], "price": price,
              "connect_to": bucket.origin.authority} for names, price in (("bc", 1), ("ad", 0.1))]
    bucket.put("/", 100_000)
    proxy = start(rules, policy=policy)
    fill(proxy, [f"http://{name}.test/" for name in reads])
    proxy.close()

    proxy = start(rules, policy=policy, disk="250KiB")
    assert held(proxy, [f"http://{name}.test/" for name in "abcd"]) == [
        name in kept for name in "abcd"]
    proxy.settle()
    assert len(proxy.piece_files()) == 2


def test_files_stay_within_the_limit_and_memory_holds_the_hot_part(start, bucket):
    proxy = start(disk="4MiB", memory="1MiB")
    hot = bucket.put("/hot", 100_000)
    for number in range(60):
        fill(proxy, [hot, bucket.put(f"/{number}", 100_000)])
        assert sum(path.stat().st_size for path in proxy.piece_files()) <= 4 * MIB
    assert 30 < proxy.stats()["objects"] < 42

    # With the files gone, only what is in memory can be a hit.
    for path in proxy.piece_files():
        path.unlink()
    assert proxy.fetch(hot).is_hit and not proxy.fetch(bucket.origin.url("/40")).is_hit


def test_an_evicted_file_lasts_until_its_reader_is_done(start, bucket):
    proxy = start(memory=0)
    url = bucket.put("/a", 40 * MIB, "weak")
    fill(proxy, [url])
    slow = proxy.send(url)
    reply = slow.read_head()
    proxy.fetch(url, method="DELETE")
    assert slow.read_body(reply).body == bucket.body(url)
    wait_until(lambda: proxy.piece_files() == [])
    proxy.await_stats(disk_bytes=0)


def test_a_write_that_was_confirmed_is_not_undone_by_a_crash(start, bucket):
    proxy = start()
    url = bucket.put("/a", 1000)
    fill(proxy, [url])
    proxy.order("writes", -1)
    proxy.fetch(bucket.put("/in-the-way", 1000))
    bucket.put("/a", 1000)
    writer = proxy.send(url, method="PUT", body=b"")
    proxy.await_stats(origin_requests=3, fetches=0, requests=2)
    proxy.order("writes", 0)
    assert writer.read_response().status == 204
    proxy.kill()
    assert start().fetch(url).body == bucket.body(url)


def test_orphan_files_are_reclaimed(start, bucket):
    proxy = start()
    url = bucket.put("/a", 1000)
    fill(proxy, [url])
    proxy.close()
    file, = proxy.piece_files()
    for name in f"abc{file.parent.name}", "stray.tmp":
        (file.parent / name).write_bytes(b"left by a crash")
    proxy = start()
    wait_until(lambda: list(file.parent.iterdir()) == [file])
    assert proxy.fetch(url).is_hit


def test_only_the_owner_can_read_the_cache(start, bucket):
    proxy = start()
    fill(proxy, [bucket.put("/a", 1000)])
    paths = [proxy.state / "cache", *(proxy.state / "cache").rglob("*")]
    assert len(paths) >= 6
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o700, 0o600}


def test_a_second_process_on_the_folder_is_refused(start):
    proxy = start()
    error = tollgate("serve", "--config", proxy.folder / "tollgate.yaml", status=1).stderr
    assert "in use by another process" in error


def test_an_unknown_format_is_refused_and_left_alone(start, bucket):
    proxy = start()
    fill(proxy, [bucket.put("/a", 1000)])
    proxy.close()
    with contextlib.closing(sqlite3.connect(proxy.state / "cache" / "index.sqlite")) as index:
        index.execute("PRAGMA user_version = 99")

    def contents():
        return {path: path.read_bytes() for path in (proxy.state / "cache").rglob("*")
                if path.is_file()}
    before = contents()
    error = tollgate("serve", "--config", proxy.folder / "tollgate.yaml", status=1).stderr
    assert "format version 99" in error and contents() == before


def test_a_lowered_limit_also_evicts_objects_held_only_in_part(start, bucket):
    proxy = start()
    for number in range(100):
        bucket.headers["X-Pad"] = "a" * 2000
        proxy.fetch(bucket.put(f"/{number}", 1000), spans_field((900, 1000)))
    proxy.close()
    assert 0 < start(disk="64KiB").stats()["disk_bytes"] <= 65536


def test_a_lifetime_does_not_outlive_its_rule(start, bucket):
    proxy, url = start([{"match": "*", "lifetime": "30d"}]), bucket.put("/a", 1000)
    fill(proxy, [url])
    proxy.close()
    assert "fwd-status=304" in start(now=proxy.now + 86400).fetch(url)["Cache-Status"]
