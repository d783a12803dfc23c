"""Simulated and live replay, and the trace generator."""
import collections
import os
import pty
import subprocess

import pytest

from support.nginx import Nginx
from support.programs import BUILD, START, replay, tollgate
from support.servers import free_port
from support.traces import generate, line, model
from support.wire import response

RATIOS = ["hit_ratio", "byte_hit_ratio", "delay_saving_ratio", "cost_saving_ratio"]
CLASSIC = "lru,gdsf,lfuda,gdsf-cost"
GB = 1 << 30


def results(lines, *arguments):
    return replay("-", *arguments, stdin="".join(lines).encode())["results"]


@pytest.fixture
def trace(tmp_path):
    return generate(tmp_path / "trace", "--requests", 1500, "--objects", 200, "--changes", 0.02,
                    "--scan-length", 30, "--size-spread", 0.8)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_simulator_agrees_with_a_plain_model(tmp_path, seed):
    path = generate(tmp_path / "trace", "--seed", seed, "--requests", 2000, "--objects", 300,
                    "--changes", 0.05, "--scan-length", 40)
    report = replay(path, "--policy", CLASSIC + ",icloud,bound,infinite", "--size", "1%,10%",
                    "--rates", "0.125,0.03125", "--window", 20, "--lifetimes", "trace")
    assert report["lifetimes_use_future_knowledge"]
    for *policies, bound, infinite in report["results"][:7], report["results"][7:]:
        for result in policies:
            expected = model(path.read_text(), result["policy"], result["capacity_bytes"],
                             [0.125, 0.03125], 20)
            assert [result[name] for name in RATIOS] == pytest.approx(expected)
            assert result["cost_saving_ratio"] <= bound["cost_saving_ratio"]
        assert bound["cost_saving_ratio"] <= infinite["cost_saving_ratio"] + 1e-12


def test_the_bound_takes_the_best_intervals_and_the_last_in_part():
    # Room for 10 x 6 = 60. The intervals weigh 10 x 1, 10 x 3 and 10 x 5; all are worth the same.
    lines = [line(f"http://a.example/{name}", 10) for name in "abccba"]
    bound, = results(lines, "--policy", "bound", "--size", "10")
    assert bound["cost_saving_ratio"] == pytest.approx((1 + 1 + 20 / 50) / 6)
    assert bound["hit_ratio"] is None


def test_hosts_are_ranked_by_requests_and_then_by_name():
    hosts = ["c", "C:8080", "c", "b", "b", "a", "a"]
    lines = [line(f"http://{host}/", GB) for host in hosts]
    report = replay("-", "--top-domains", 2, "--rates", "1,10", "--policy", "infinite", "--size",
                    "33.3%", stdin="".join(lines).encode())
    assert (report["trace"]["requests"], report["trace"]["skipped"]["domain"]) == (5, 2)
    assert report["results"][0]["saved_usd"] == 1 + 10
    assert report["results"][0]["capacity_bytes"] == 3 * GB * 333 // 1000


def test_a_saving_comes_off_the_top_tier_of_each_month(tmp_path):
    config = tmp_path / "prices.yaml"
    config.write_text("default_price:\n  per_million_requests: 1000\n  tiers: "
                      "[{up_to: 2GB, per_gb: 0}, {up_to: 4GB, per_gb: 10}, {per_gb: 1}]")
    january = [line(f"http://{host}/", GB) for host in "ababab"]
    february = [line("http://a/", GB, START + 30 * 86400)] * 3
    infinite, = results(january + february, "--config", config, "--policy", "infinite", "--size", 1)
    assert infinite["saved_usd"] == pytest.approx((2 * 10 + 2 * 1) + 10 + 7 * 0.001)


def test_the_table_shows_dollars_and_warns_of_future_knowledge(trace):
    done = tollgate("replay", trace, "--lifetimes", "trace")
    rows = [row for row in done.stdout.splitlines() if " gdsf-cost " in row]
    assert len(rows) == 2 and all(row.count("%") == 4 and "$" in row for row in rows)
    assert "future knowledge" in done.stdout and done.stderr == ""


def test_progress_is_drawn_on_a_terminal(trace):
    screen, terminal = pty.openpty()
    subprocess.run([BUILD / "tollgate", "replay", trace], stdout=subprocess.DEVNULL,
                   stderr=terminal, check=True)
    assert b"% reading" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("arguments, advice", [
    (["--policy", "lur"], "lru"), (["--size", "ten"], "--size: 'ten'"),
    (["--size", "-1%"], "percentage"), (["--rates", "free"], "--rates: 'free'"),
    (["--top-domains", "0"], "from 1"), (["--lifetimes", "5"], "duration"),
    (["--live", "--policy", "bound"], "only be simulated"), (["--proxy", "3128"], "host and port"),
    (["--window", "wide"], "or say forecast"), (["--live", "--proxy", "127.0.0.1:1"], "together")])
def test_wrong_usage_is_refused_before_the_trace_is_read(arguments, advice):
    assert advice in tollgate("replay", "missing.log", *arguments, status=2).stderr


def test_live_replay_agrees_with_the_simulator(trace):
    arguments = trace, "--policy", CLASSIC, "--size", "20%", "--rates", "0.15,0.03"
    simulated, live = replay(*arguments)["results"], replay(*arguments, "--live")["results"]
    for expected, result in zip(simulated, live, strict=True):
        assert expected["cost_saving_ratio"] > 0.2
        assert result["cost_saving_ratio"] == pytest.approx(expected["cost_saving_ratio"], abs=0.01)


def test_replay_through_a_running_proxy_resolves_nothing(trace, start_proxy, dns):
    proxy = start_proxy(real_time=True)
    infinite = replay(trace, "--policy", "infinite")["results"][0]
    for _ in range(2):
        result, = replay(trace, "--proxy", f"127.0.0.1:{proxy.port}")["results"]
        assert [result[name] for name in RATIOS] == [infinite[name] for name in RATIOS]
    assert dns.questions == []
    assert all(fields[6].startswith("http://127.1.0.") for fields in proxy.log_lines(3000))


def test_replay_through_nginx(trace, tmp_path, cleanup):
    nginx = cleanup(Nginx(tmp_path / "nginx",
                          http=f"proxy_cache_path {tmp_path}/cache keys_zone=zone:1m;",
                          server="location / { proxy_pass http://$http_host; proxy_cache zone; }"))
    result, = replay(trace, "--proxy", f"127.0.0.1:{nginx.port}")["results"]
    infinite = replay(trace, "--policy", "infinite")["results"][0]
    assert result["hit_ratio"] == pytest.approx(infinite["hit_ratio"], abs=0.01)


@pytest.mark.parametrize("reply, problem", [
    (response(bytes(100)), "wrong byte at offset"), (response(b""), "sent 0 bytes of 100"),
    (response(status=403), "answered 403")])
def test_a_proxy_that_answers_wrongly_fails_the_replay(origin, reply, problem):
    origin.serve(reply)
    done = tollgate("replay", "-", "--proxy", origin.authority, status=1,
                    stdin=line("http://a.example/", 100).encode())
    assert problem in done.stderr


def test_a_proxy_that_is_not_running(trace):
    done = tollgate("replay", trace, "--proxy", f"127.0.0.1:{free_port()}", status=1)
    assert "cannot be reached: Connection refused" in done.stderr


def generated(*arguments):
    text = tollgate("trace", "generate", "--requests", 20_000, *arguments).stdout
    return [row.split() for row in text.splitlines()]


def test_the_generator_follows_its_seed():
    assert generated("--seed", 5) == generated("--seed", 5) != generated("--seed", 6)


def test_generated_workloads_have_the_shape_asked_for():
    rows = generated("--objects", 100, "--zipf", 1, "--drift", 0, "--one-time", 0.2, "--scans", 0.3,
                     "--scan-length", 20, "--hosts", 5)
    counts = collections.Counter(row[6] for row in rows if "/data/" in row[6])
    ranked = sorted(counts.values(), reverse=True)
    assert ranked[0] / ranked[9] == pytest.approx(10, rel=0.25)
    assert ranked.count(1) / len(rows) == pytest.approx(0.2, abs=0.03)
    assert 1 - sum(ranked) / len(rows) == pytest.approx(0.3, abs=0.05)
    assert len({row[6].split("/")[2] for row in rows}) == 5
    sizes = sorted({row[6]: int(row[4]) for row in rows}.values())
    assert sizes[-1] > 50 * sizes[len(sizes) // 2]


def test_drift_replaces_the_popular_objects():
    rows = generated("--objects", 100, "--drift", 0.1, "--one-time", 0, "--scans", 0)
    assert not {row[6] for row in rows[:1000]} & {row[6] for row in rows[-1000:]}


def test_repeats_come_soon_and_sites_gather_the_popular_objects():
    urls = [row[6] for row in generated("--one-time", 1, "--scans", 0, "--repeats", 0.4)]
    assert len(set(urls)) / len(urls) == pytest.approx(0.6, abs=0.02)
    assert sum(url in urls[max(0, at - 10):at] for at, url in enumerate(urls)) > 0.1 * len(urls)

    counts = collections.Counter(row[6] for row in generated("--sites", 1, "--hosts", 100))
    assert {url.split("/")[2] for url, _ in counts.most_common(20)} == {"store-1.example"}


@pytest.mark.parametrize("mode", [(), ("--live",)])
def test_partitions_are_replayed_and_reported(tmp_path, mode):
    (tmp_path / "config").write_text("cache: {partitions: {kept: 50%}}\n"
                                     "origins: [{match: kept.example, partition: kept}]")
    kept = [line(f"http://kept.example/{number}", 50_000) for number in range(5)]
    scan = [line(f"http://scan.example/{number}", 50_000) for number in range(30)]
    (tmp_path / "trace").write_text("".join(kept + scan + kept))
    options = tmp_path / "trace", "--policy", "lru", "--size", "1MB", *mode
    assert replay(*options)["results"][0]["hit_ratio"] == 0
    [result] = replay(*options, "-c", tmp_path / "config")["results"]
    assert {each["partition"]: each["hit_ratio"] for each in result["partitions"]} == {
        "default": 0, "kept": 0.5}
    assert "kept       50.0%" in tollgate("replay", *options, "-c", tmp_path / "config").stdout
