"""`tollgate plan nodes`."""
import json

import pytest

from support.programs import START, tollgate
from support.traces import generate, line

MACHINES = "--machines", "small:224:0.06,medium:535:0.12,large:1372:0.24"


def plan(*arguments, **options):
    return json.loads(tollgate("plan", "nodes", "--json", *arguments, **options).stdout)


def test_one_node_is_an_mm1k_queue():
    answer = plan("--rate", 50, "--machines", "only:100:1", "--queue", 10)
    assert (answer["nodes"], answer["usd_per_hour"]) == (1, 1)
    assert answer["rejection"] == pytest.approx(0.5 ** 11 / (1 - 0.5 ** 11))
    assert answer["availability"] == pytest.approx(1 - answer["rejection"])


def test_longer_routes_and_tighter_targets_cost_more():
    usual = plan("--rate", 5000, *MACHINES)
    assert usual["availability"] >= 0.99 and usual["rejection"] <= 0.003
    assert usual["nodes"] == sum(each["count"] for each in usual["machines"])
    for harder in [("--routing", "log"), ("--delay", "5ms"), ("--queue", 5), ("--skew", 0.3),
                   ("--rejection", "0.0001%"), ("--availability", "99.9999%")]:
        assert plan("--rate", 5000, *MACHINES, *harder)["usd_per_hour"] > usual["usd_per_hour"]


@pytest.mark.parametrize("arguments, named, unnamed", [
    ("--rate 3000 --delay 1ms", "delay is", "rejection"),
    ("--rate 5000 --max-nodes 3 --availability 1%", "rejection is", "availability"),
    ("--rate 5000 --max-nodes 3 --rejection 99%", "availability is", "rejection"),
    ("--rate 1 --availability 100%", "availability", "rejection"),
    ("--rate 1 --rejection 0", "rejection", "availability")])
def test_an_impossible_target_is_named(arguments, named, unnamed):
    error = tollgate("plan", "nodes", *MACHINES, *arguments.split(), status=1).stderr
    assert named in error and unnamed not in error


def test_rates_come_from_each_hours_busiest_day_and_from_every_line():
    noon, day = START, 86_400
    times = [noon, *(noon + 3600 + second for second in range(36)),
             *(noon + day + 3600 + second for second in range(72)), noon + 2 * day + 3000]
    log = "".join(line("http://a.example/", 0, time, "TCP_DENIED/403") for time in times[::-1])
    answer = plan("-", "--scale", 100_000, *MACHINES, stdin=log.encode())
    hours = {each["hour"]: each for each in answer["hours"]}
    assert list(hours) == [12, 13] and answer["rate"] == hours[13]["rate"] == pytest.approx(2000)
    assert hours[12]["machines"] == [{"name": "small", "count": 1}]
    assert answer["mean_usd_per_hour"] == pytest.approx(
        sum(each["usd_per_hour"] for each in hours.values()) / 2)


@pytest.mark.parametrize("starts, rate", [
    ([0], 1), ([0, 86_400], 1), ([1800, 0], 1), ([0, 0], 2), ([0, 300, 100], 2)])
def test_only_time_that_some_log_spans_counts(tmp_path, starts, rate):
    logs = [tmp_path / str(number) for number in range(len(starts) + 1)]
    for log, start in zip(logs, starts):
        log.write_text("".join(line("http://a.example/", 1, START + start + second)
                               for second in range(600)))
    logs[-1].touch()
    assert plan(*logs, *MACHINES)["rate"] == pytest.approx(rate, rel=0.01)


def test_a_daily_load_against_provisioning_by_utilisation(tmp_path):
    log = generate(tmp_path / "day", "--requests", 8600, "--rate", 0.1, "--daily", 0.7)
    arguments = log, "--scale", 30_000, *MACHINES, "--compare", "60-70,80%-90%"
    answer = plan(*arguments)
    rates = {each["hour"]: each["rate"] for each in answer["hours"]}
    assert rates[10] > 1.5 * rates[12] > 3 * rates[2]
    low, high = (each["mean_usd_per_hour"] for each in answer["comparisons"])
    assert low > high > answer["mean_usd_per_hour"]
    text = tollgate("plan", "nodes", *arguments).stdout
    assert "23:00" in text and "A utilisation of 60-70% costs" in text and "Assumptions" in text


def test_idle_nodes_do_not_hide_one_that_is_swamped():
    error = tollgate("plan", "nodes", "--rate", 5000, "--skew", 2, *MACHINES, status=1).stderr
    assert "availability is" in error


def test_a_comparison_that_is_out_of_reach_leaves_the_plan():
    done = tollgate("plan", "nodes", "--rate", 500_000, *MACHINES, "--compare", "60-70")
    assert "x large" in done.stdout and "utilisation of 70%" in done.stderr


def test_a_short_or_damaged_log_is_warned_of():
    log = (line("http://a.example/", 1) + "junk\n").encode()
    said = tollgate("plan", "nodes", "-", *MACHINES, stdin=log).stderr
    assert "1 line could not be read" in said and "only 1 hour" in said
    said = tollgate("plan", "nodes", "-", *MACHINES, stdin=b"junk", status=1).stderr
    assert "no requests" in said


@pytest.mark.parametrize("arguments, problem", [
    ("--rate 1", "--machines"), ("--machines a:1:1", "--rate"),
    ("log --rate 1 --machines a:1:1", "either"), ("--rate 1 --machines a:1", "small:224"),
    ("--rate 1 --machines a:9:70/month", "an hour"), ("--rate 1 --machines a:9:70/GB", "an hour"),
    ("--rate 1 --machines a:0:1", "--machines"), ("--rate 1 --machines a:1:0", "price"),
    ("--rate 1 --machines a:1:1,a:2:2", "twice"), ("--rate -1 --machines a:1:1", "--rate"),
    ("--rate 1 --machines a:9:1 --availability 99", "25%"),
    ("--rate 1 --machines a:9:1 --routing lag", "did you mean 'log'"),
    ("--rate 1 --machines a:9:1 --compare 70-60", "60-70")])
def test_mistakes(arguments, problem):
    assert problem in tollgate("plan", "nodes", *arguments.split(), status=2).stderr
