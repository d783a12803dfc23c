"""`tollgate plan size`, against full replay."""
import json
import random
import re

import pytest

from support.programs import START, replay, tollgate
from support.reports import Page
from support.traces import generate, line

MIB, GB, MONTH = 1 << 20, 1 << 30, 730 * 3600
RATIOS = "hit_ratio", "byte_hit_ratio", "cost_saving_ratio"
USUAL = "--policy", "lru", "--rates", "0.15,0.05"
# Ten objects of 1 GB, each read ten times in turn, over just one month.
LOOP = "".join(line(f"http://a.example/{number % 10}", GB, START + MONTH * number / 99)
               for number in range(100)).encode()


def plan(*arguments, **options):
    return json.loads(tollgate("plan", "size", "--json", *arguments, **options).stdout)


def assert_near_replay(points, trace, tolerance, *options):
    sizes = ",".join(str(point["capacity_bytes"]) for point in points)
    for point, truth in zip(points, replay(trace, "--size", sizes, *options)["results"]):
        assert {name: point[name] for name in RATIOS} == pytest.approx(
            {name: truth[name] for name in RATIOS}, abs=tolerance)


@pytest.fixture(scope="module")
def long_trace(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("long") / "trace", "--requests", 150_000,
                    "--objects", 30_000, "--scans", 0)


def test_dollars_worked_by_hand():
    answer = plan("-", "--policy", "lru", "--rates", 2, "--storage-price", 3, stdin=LOOP)
    assert answer["trace"]["bill_usd_per_month"] == pytest.approx(200)
    best = answer["best"]
    assert best["capacity_bytes"] == 10 * GB and best["error"]["hit_ratio"] == 0
    assert [best[f"{name}_usd_per_month"] for name in ("saved", "storage", "net")] == (
        pytest.approx([180, 30, 150]))
    assert best["mean_latency_seconds"] == pytest.approx(0.1 * 0.1 + 0.9 * 0.001)
    dear = tollgate("plan", "size", "-", "--rates", 2, "--storage-price", 30, stdin=LOOP)
    assert dear.stdout.startswith("No cache pays for its storage")


def test_tiers_apply_to_a_whole_month_of_traffic(tmp_path):
    (tmp_path / "config").write_text(
        "default_price: {tiers: [{up_to: 150GB, per_gb: 0}, {per_gb: 1}]}")
    half = "".join(line("http://a.example/", GB, START + MONTH * n / 198) for n in range(100))
    answer = plan("-", "-c", tmp_path / "config", stdin=half.encode())
    assert answer["best"]["saved_usd_per_month"] == pytest.approx(200 - 150)


@pytest.mark.parametrize("policy", ["lru", "payback"])
def test_a_short_log_is_replayed_whole(tmp_path, policy):
    trace = generate(tmp_path / "trace", "--requests", 1500, "--objects", 300)
    options = "--policy", policy, "--rates", "0.15,0.05", "--top-domains", 8
    assert_near_replay(plan(trace, *options)["curve"], trace, 1e-6, *options)


@pytest.mark.parametrize("options", [(), ("--top-domains", 6)])
def test_a_sample_is_near_full_replay_and_states_its_error(long_trace, options):
    answer = plan(long_trace, *USUAL, *options, "--sample", 30_000, "--hit-ratio", 0.5)
    assert answer["trace"]["sample_rate"] < 0.2
    assert_near_replay(answer["curve"][-6:], long_trace, 0.02, *USUAL, *options)
    error = answer["smallest"]["error"]
    assert 0 < error["hit_ratio"] < 0.05
    assert_near_replay([answer["smallest"]], long_trace, max(error[name] for name in RATIOS),
                       *USUAL, *options)


def test_a_sample_that_is_too_small_gets_a_warning(long_trace):
    answer = plan(long_trace, *USUAL, "--sample", 1000, "--hit-ratio", 0.3)
    assert "the sample is too small" in str(answer["warnings"])


def test_one_large_and_popular_object_does_not_crowd_out_the_sample(tmp_path):
    lines = [line("http://a.example/hot", GB, START + number) if number % 4 else
             line(f"http://a.example/{number % 12_000}", MIB, START + number)
             for number in range(24_000)]
    (tmp_path / "trace").write_text("".join(lines))
    answer = plan(tmp_path / "trace", *USUAL, "--sample", 10_000)
    assert answer["trace"]["sample_rate"] > 0.1
    assert_near_replay(answer["curve"][-1:], tmp_path / "trace", 0.02, *USUAL)


@pytest.mark.parametrize("sample", [2000, 15_000])
def test_a_popular_object_that_always_changes_misses_whether_sampled_or_not(tmp_path, sample):
    (tmp_path / "trace").write_text("".join(
        line("http://a.example/poll", 1000 + number, START + number) if number % 3 else
        line(f"http://a.example/{number % 3000}", 5000, START + number)
        for number in range(30_000)))
    answer = plan(tmp_path / "trace", *USUAL, "--sample", sample)
    assert answer["trace"]["sample_rate"] < 1
    assert_near_replay(answer["curve"][-1:], tmp_path / "trace", 0.02, *USUAL)


def test_a_loop_that_fits_between_two_sizes_is_found():
    once = "".join(line(f"http://b.example/{n}", GB, START + MONTH) for n in range(9)).encode()
    answer = plan("-", "--policy", "lru", "--rates", 2, "--storage-price", 16, stdin=LOOP + once)
    assert 10 * GB <= answer["best"]["capacity_bytes"] <= 11 * GB


@pytest.mark.parametrize("size", [1, 1021, 102_401, 1_000_000, 300_000_000])
def test_the_size_that_is_printed_is_enough(size):
    loop = "".join(line(f"http://a.example/{n % 10}", size, START + n) for n in range(100)).encode()
    text = tollgate("plan", "size", "-", *USUAL, "--hit-ratio", 0.8, stdin=loop).stdout
    printed = "".join(re.search(r"meets the target is (\S+) (\w+)", text).groups())
    [result] = replay("-", *USUAL, "--size", printed, stdin=loop)["results"]
    assert result["hit_ratio"] > 0.8 and result["capacity_bytes"] < 1.01 * 10 * size


def test_no_cache_meets_a_latency_that_hits_would_miss():
    answer = plan("-", "--latency", "150ms", "--hit-latency", "1s", stdin=LOOP)
    assert answer["smallest"]["capacity_bytes"] == 0


@pytest.mark.parametrize("command", ["plan size", "replay"])
def test_what_the_figures_leave_out_or_wrongly_count_is_warned_of(tmp_path, command):
    def warnings(log, *options):
        return tollgate(*command.split(), "-", *options, stdin=log).stderr
    ranges = line("http://a.example/0", 300 * GB, result="TCP_MISS/206").encode()
    assert "75% of the bytes are left out" in warnings(LOOP + ranges)
    assert "left out" not in warnings(LOOP * 30 + ranges)
    for host, warns in ("a.example", True), ("b.example", False):
        (tmp_path / "config").write_text(json.dumps({"origins": [{"match": host, "cache": "off"}]}))
        assert ("'cache: off'" in warnings(LOOP, "--config", tmp_path / "config")) == warns


def test_a_hit_in_the_log_does_not_pass_for_the_origins_latency():
    log = line("http://a.example/cold", 9, elapsed=300) + line("http://a.example/warm", 9,
                                                               result="TCP_HIT/200", elapsed=1)
    assert plan("-", stdin=log.encode())["curve"][0]["mean_latency_seconds"] == pytest.approx(0.3)


def test_ranges_of_a_few_large_objects_are_sampled_by_the_piece(tmp_path):
    chance = random.Random(1)
    with open(tmp_path / "trace", "w") as log:
        for number in range(5000):
            first = int(4000 * chance.random() ** 2) * MIB
            print(json.dumps({"time": START + number, "method": "GET", "status": 206,
                              "url": f"http://a.example/{number % 2}", "length": 4 * GB,
                              "ranges": [[first, first + 4 * MIB - 1]]}), file=log)
    answer = plan(tmp_path / "trace", *USUAL, "--sample", 8000)
    assert answer["trace"]["sample_rate"] < 0.5 and "by the MiB" in str(answer["warnings"])
    points = answer["curve"][-4:]
    sizes = ",".join(str(point["capacity_bytes"]) for point in points)
    truths = replay(tmp_path / "trace", *USUAL, "--size", sizes)["results"]
    assert [point["byte_hit_ratio"] for point in points] == pytest.approx(
        [truth["byte_hit_ratio"] for truth in truths], abs=0.02)


@pytest.mark.parametrize("target, name, meets", [
    (("--hit-ratio", "30%"), "hit_ratio", lambda ratio: ratio >= 0.3),
    (("--latency", "100ms"), "mean_latency_seconds", lambda seconds: seconds <= 0.1)])
def test_the_smallest_size_for_a_target(tmp_path, target, name, meets):
    trace = generate(tmp_path / "trace", "--requests", 5000, "--objects", 500, "--scans", 0)
    answer = plan(trace, *USUAL, *target)
    assert meets(answer["smallest"][name])
    size = answer["smallest"]["capacity_bytes"]
    assert not any(meets(point[name]) for point in answer["curve"]
                   if point["capacity_bytes"] < size)
    [less] = replay(trace, *USUAL, "--size", int(size / 1.04))["results"]
    assert less["hit_ratio"] < answer["smallest"]["hit_ratio"]


@pytest.mark.parametrize("target, named", [(("--hit-ratio", 0.95), "hit ratio of 95%: a cache that"
                                            " keeps everything hits 90%"),
                                           (("--latency", "5ms"), "mean latency of 5 ms")])
def test_an_impossible_target_is_named(target, named):
    assert named in tollgate("plan", "size", "-", *target, stdin=LOOP, status=1).stderr


def test_warnings_of_a_trace_that_cannot_support_the_answer(tmp_path):
    brief = generate(tmp_path / "brief", "--requests", 2000, "--rate", 10)
    said = tollgate("plan", "size", brief, *USUAL).stderr
    assert "too short to stand for a month" in said and "too short to fill" in said
    stray = line("http://a.example/", GB, START - 300 * 86_400).encode()
    answer = plan("-", *USUAL, stdin=stray + LOOP)
    assert answer["trace"]["seconds"] == pytest.approx(MONTH)
    assert "1 pause of over a week" in str(answer["warnings"])
    lines = brief.read_text().splitlines(keepends=True)
    early = line("http://a.example/", 1, float(lines[0].split()[0]) - 5 * 86_400)
    done = tollgate("plan", "size", "-", *USUAL, stdin="".join([early, *lines, "junk"]).encode())
    assert "only 2 hours" in done.stderr and "unreadable 1" in done.stdout
    assert "not in order" in tollgate("plan", "size", "-", stdin=LOOP + LOOP).stderr
    assert "to fill" not in tollgate("plan", "size", "-", *USUAL, stdin=LOOP).stderr
    ample = generate(tmp_path / "ample", "--requests", 5000, "--rate", 0.001, "--objects", 300)
    assert tollgate("plan", "size", ample, *USUAL).stderr == ""


def test_the_report_has_charts_and_keeps_names_as_text(tmp_path):
    trace = tmp_path / "<b>.log"
    trace.write_bytes(LOOP)
    tollgate("plan", "size", trace, "--report", tmp_path / "page")
    page = Page(tmp_path / "page")
    assert (page.tags["figure"], page.tags["polyline"]) == (2, 6) and "b" not in page.tags
    assert "Dollars a month" in page.texts and "Cache size for <b>.log" in page.texts
    assert str(trace) in tollgate("plan", "size", trace, "--report", trace, status=2).stderr
