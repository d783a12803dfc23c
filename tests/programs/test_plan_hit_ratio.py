"""`tollgate plan hit-ratio`, against replay of the same workloads."""
import json

import pytest

from support.programs import replay, tollgate
from support.traces import generate

OBJECT = 1000 * 1024
USERS = [10, 50, 100, 250]


def audience(users, share):
    return "--users", users, "--public-objects", 200, "--private-share", share


def plan(*arguments):
    return json.loads(tollgate("plan", "hit-ratio", "--json", *arguments).stdout)


def replayed(trace, objects, *options):
    found = replay(trace, "--policy", "random,lfu,lru", "--size", objects * OBJECT, *options)
    return [result["hit_ratio"] for result in found["results"]]


def near(ratio):
    return pytest.approx([ratio] * 3, abs=0.03)


@pytest.fixture
def workload(tmp_path):
    return lambda *arguments: generate(tmp_path / "trace", "--requests", 20_000, *arguments)


@pytest.mark.parametrize("users", USERS)
@pytest.mark.parametrize("share", [0, 1])
def test_one_kind_of_object(workload, users, share):
    ratio = plan(*audience(users, share), "--cache", 50)["hit_ratio"]
    assert ratio == pytest.approx(min(1, 50 / users) if share else 50 / 200)
    assert replayed(workload(*audience(users, share)), 50) == near(ratio)


@pytest.mark.parametrize("users", USERS)
@pytest.mark.parametrize("share", [0.2, 0.8])
def test_split_partitions(workload, tmp_path, users, share):
    answer = plan(*audience(users, share), "--cache", "50,50")
    trace = workload(*audience(users, share))
    lines, strict = trace.read_text().splitlines(keepends=True), [0] * 3
    for host in "//private.example", "//public.example":
        part = [line for line in lines if host in line]
        (tmp_path / "part").write_text("".join(part))
        for index, ratio in enumerate(replayed(tmp_path / "part", 50)):
            strict[index] += ratio * len(part) / len(lines)
    assert strict == near(answer["hit_ratio"])

    (tmp_path / "config").write_text("cache: {partitions: {own: 50%}}\n"
                                     "origins: [{match: private.example, partition: own}]")
    assert replayed(trace, 100, "-c", tmp_path / "config") == near(
        answer["hit_ratio_with_borrowing"])


@pytest.mark.parametrize("users", USERS)
def test_che_follows_lru_on_a_shared_cache(workload, users):
    answer = plan(*audience(users, 0.5), "--cache", 50)
    assert answer["hit_ratio"] == pytest.approx(
        0.5 + (50 - users / 2) / 400 if users <= 50 else 12.5 / users + 12.5 / 200)
    *_, lru = replayed(workload(*audience(users, 0.5)), 50)
    assert lru == pytest.approx(answer["che_hit_ratio"], abs=0.015)


def test_the_text_says_how_far_the_two_models_differ():
    text = tollgate("plan", "hit-ratio", *audience(50, 0.5), "--cache", 50).stdout
    answer = plan(*audience(50, 0.5), "--cache", 50)
    assert "hit_ratio      0.5625" in text
    assert f"{answer['hit_ratio'] - answer['che_hit_ratio']:.3f} higher" in text


def test_a_public_partition_that_holds_everything_hits_its_share_and_no_more():
    assert plan(*audience(100, 0.4), "--cache", "50,500")["hit_ratio"] == pytest.approx(0.2 + 0.6)
    assert plan(*audience(100, 0.4), "--cache", 5000)["hit_ratio"] == 1


def test_the_size_for_a_target():
    answer = plan(*audience(100, 0.5), "--target", "75%")
    assert (answer["cache"], answer["split"]["cache"]) == ([150], [100, 100])
    assert plan("--users", 100, "--target", 0.8)["che_cache"] == 80


@pytest.mark.parametrize("arguments, problem", [
    ("--cache 5", "--users"), ("--users 5", "--cache"), ("--users 5 --cache 1,2,3", "two"),
    ("--users 5 --cache 1GB", "--cache"), ("--users 5 --target 120%", "--target"),
    ("--users 5 --public-objects 5 --cache 1", "--private-share"),
    ("--users 5 --private-share 0.5 --cache 1", "--public-objects"),
    ("--public-objects 5 --private-share 0.5 --cache 1", "--users"),
    ("--users 5 --cache 1 --target 0.5", "together")])
def test_mistakes(arguments, problem):
    assert problem in tollgate("plan", "hit-ratio", *arguments.split(), status=2).stderr
