"""`tollgate cluster simulate`, against the paper's figures and against arithmetic."""
import json
import math

import pytest

from support.programs import tollgate

PAPER = "--keys", 65536, "--queries", 200_000, "--node-objects", 4096
SEEDS = 1, 2, 3
OBJECT_BYTES = 1024


def simulate(*arguments):
    return json.loads(tollgate("cluster", "simulate", "--json", *arguments).stdout)


@pytest.mark.parametrize("nodes, speedup", [(2, 1.15), (4, 1.34), (8, 2.0)])
def test_fixed_clusters_give_the_papers_speedups(nodes, speedup):
    for seed in SEEDS:
        report = simulate(*PAPER, "--nodes", nodes, "--seed", seed)
        assert report["speedup"] == pytest.approx(speedup, rel=0.05)
        assert report["nodes"] == nodes
        assert report["stored_bytes"] == nodes * 4096 * OBJECT_BYTES


@pytest.mark.parametrize("seed", SEEDS)
def test_an_elastic_cluster_grows_to_hold_everything(seed):
    report = simulate(*PAPER, "--seed", seed)
    assert report["speedup"] >= 15 and 16 <= report["nodes"] <= 22
    assert report["fullest"] * report["stored_bytes"] / report["nodes"] < 4096.5 * OBJECT_BYTES
    # No move loses a key, so it hits just as one huge node does.
    single = simulate("--nodes", 1, "--node-objects", 65536, "--seed", seed)
    assert (report["speedup"], report["stored_bytes"]) == (single["speedup"],
                                                           single["stored_bytes"])


def test_speedup_is_over_the_last_25000_queries():
    report = simulate("--keys", 10, "--queries", 25_500, "--hit-seconds", 2.3)
    assert [sample["queries"] for sample in report["samples"]] == [500, 25_000]
    assert report["speedup"] == pytest.approx(10)


def test_the_seed_decides_the_result():
    first, again, other = (simulate("--queries", 30_000, "--seed", seed) for seed in (7, 7, 8))
    assert first == again != other


@pytest.mark.parametrize("slices", [50, 100, 200])
def test_a_burst_grows_the_cluster_and_the_window_shrinks_it(slices):
    report = simulate("--workload", "burst", "--slices", slices)
    samples = {sample["step"]: sample for sample in report["samples"]}
    assert samples[100]["nodes"] < samples[300]["nodes"] > report["nodes"]
    # What stays is the different keys among the window's 50 queries a step.
    kept = 32768 * (1 - math.exp(-50 * slices / 32768))
    assert report["stored_bytes"] / OBJECT_BYTES == pytest.approx(kept, rel=0.02)


def test_faster_decay_keeps_less_under_one_threshold():
    slow, fast = (simulate("--workload", "burst", "--decay", decay, "--threshold", 0.367)
                  for decay in (0.99, 0.93))
    assert fast["peak_speedup"] < slow["peak_speedup"]
    assert fast["stored_bytes"] < slow["stored_bytes"]


def test_among_1000_nodes_a_change_moves_one_nodes_share():
    start, join, leave = simulate("--workload", "resize", "--keys", 1_000_000)["events"]
    assert [event["nodes"] for event in (start, join, leave)] == [1000, 1001, 1000]
    for event in join, leave:
        assert event["stored_bytes"] == start["stored_bytes"] == 1_000_000 * OBJECT_BYTES
        assert event["moved_bytes"] == pytest.approx(event["stored_bytes"] / 1001, rel=0.12)
        assert 0.85 < event["emptiest"] < 1 < event["fullest"] < 1.15


@pytest.mark.parametrize("arguments", [
    "--keys 1 --queries 1", "--keys 500 --node-objects 1 --queries 5000",
    "--workload burst --keys 300 --node-objects 2 --slices 1",
    "--workload burst --nodes 3 --steps 1", "--workload resize --nodes 1 --keys 1"])
def test_the_smallest_cases_print_a_table(arguments):
    text = tollgate("cluster", "simulate", *arguments.split()).stdout
    assert "moved_bytes" in text and "nan" not in text


@pytest.mark.parametrize("arguments, complaint", [
    ("--keys 0", "--keys"), ("--nodes 0", "--nodes"), ("--node-objects many", "--node-objects"),
    ("--queries 99999999999999999999", "--queries"), ("--nodes 1000000", "--nodes"),
    ("--hit-seconds 0", "--hit-seconds"), ("--workload bursts", "burst"),
    ("--node-objects 2", "more than 1000 nodes"), ("--slices 50", "does not apply"),
    ("--workload burst --decay 1.5", "--decay"),
    ("--workload burst --nodes 2 --slices 50", "cannot be used together")])
def test_bad_arguments_are_named(arguments, complaint):
    done = tollgate("cluster", "simulate", *arguments.split(), status=2)
    assert complaint in done.stderr and not done.stdout
