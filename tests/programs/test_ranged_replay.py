"""Replaying the JSON log, whose requests are ranges."""
import json
import random

import pytest

from support.bucket import MIB, spans_field
from support.programs import START, replay, tollgate
from support.traces import line
from support.wire import wait_until

GB = 1 << 30


def record(*spans, name="a", version="1", **more):
    return json.dumps({
        "time": START, "elapsed_ms": 10, "method": "GET", "url": "http://data.example/file?",
        "status": 206, "object": name, "version": version, "length": 100 * GB,
        "ranges": [[begin, end - 1] for begin, end in spans], **more}) + "\n"


def run(lines, *arguments):
    return replay("-", *arguments, stdin="".join(lines).encode())


def test_overlaps_are_hits_until_the_version_changes():
    lines = [record((0, 100)), record((50, 150)), record((0, 150)), record((0, 100), name="b"),
             record((0, 100), version="2"), record((10, 20), (200, 240), version="2")]
    report = run(lines, "--policy", "lru,infinite,bound", "--size", "1MiB")
    assert (report["trace"]["requests"], report["trace"]["objects"]) == (7, 2)
    assert report["trace"]["unique_bytes"] == 150 + 100
    for result in report["results"]:
        assert result["cost_saving_ratio"] == pytest.approx((50 + 150 + 10) / 600)
    assert [each["hit_ratio"] for each in report["results"][:2]] == pytest.approx([2 / 7] * 2)


def test_a_hot_footer_outlives_its_body():
    footer = record((8 * MIB - 1000, 8 * MIB))
    lines = [record((0, 8 * MIB))]
    for number in range(16):
        lines += [footer, record((0, MIB), name=str(number))]
    result, = run([*lines, record((0, 1000))], "--policy", "lru", "--size", "9MiB")["results"]
    assert result["hit_ratio"] == pytest.approx(16 / 34)


@pytest.mark.parametrize("arguments, saved", [([], 0.5 + 0.001), (["--rates", "2"], 2)])
def test_the_logged_price_applies_unless_another_is_given(arguments, saved):
    lines = [record((0, GB), usd_per_gb=0.5, usd_per_request=0.001)] * 2
    result, = run(lines, "--policy", "lru", "--size", "100%", *arguments)["results"]
    assert result["saved_usd"] == pytest.approx(saved)


def test_lines_that_are_not_requests_are_counted():
    good = record((0, 10))
    lines = [line("http://data.example/other", 10), good[:40] + good, "gateway tollgate: " + good,
             record((0, 10), cacheable=False), record((0, 10), method="PUT"), record(),
             record((0, 10), status=304), record((5, 2)), record((0, 1 << 60)),
             record((0, 10), time="noon"), good[:-9] + "\n", '{"a":' + "[" * 50_000 + "\n"]
    trace = run(lines, "--policy", "infinite")["trace"]
    assert trace["requests"] == 3
    assert {reason: count for reason, count in trace["skipped"].items() if count} == {
        "uncacheable": 1, "method": 1, "size": 1, "status": 1, "unreadable": 5}


@pytest.mark.parametrize("arguments", [["replay", "-", "--live"], ["train", "-"]])
def test_what_needs_whole_objects_says_so(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = tollgate(*arguments, stdin=record((0, 10)).encode(), status=2)
    assert "Squid" in done.stderr


def test_replay_predicts_the_proxy_that_wrote_the_log(start_proxy, bucket):
    proxy = start_proxy(workers=1, json_log="on", cache={"disk": "8MiB", "policy": "lru"})
    urls, chance = [bucket.put(f"/{number}", 6 * MIB) for number in range(3)], random.Random(4)
    for _ in range(200):
        begin = chance.randrange(5 * MIB)
        proxy.fetch(chance.choice(urls), spans_field((begin, begin + chance.randrange(1, MIB))))
        proxy.settle()
    log = proxy.state / "access.jsonl"
    wait_until(lambda: log.read_text().count("\n") == 200)

    stats = proxy.stats()
    measured = stats["cache_bytes"] / (stats["cache_bytes"] + stats["origin_bytes"])
    lru, payback, bound = replay(log, "--policy", "lru,payback,bound", "--size", "8MiB")["results"]
    assert 0.2 < measured == pytest.approx(lru["byte_hit_ratio"], abs=0.03)
    assert max(lru["cost_saving_ratio"], payback["cost_saving_ratio"]) < bound["cost_saving_ratio"]
