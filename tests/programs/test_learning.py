"""Training, weights files, and what payback saves and keeps."""
import json
import os
import pty
import shutil
import subprocess
import sys

import pytest

from support.programs import BUILD, ROOT, replay, tollgate
from support.traces import generate
from support.wire import response, wait_until

SHIPPED = ROOT / "policies" / "weights"
PLAIN = "--one-time 0 --scans 0"


@pytest.fixture
def trace(tmp_path):
    return generate(tmp_path / "trace", "--requests", 600, "--objects", 200, "--scan-length", 30,
                    "--size-spread", 0.8)


def savings(*arguments):
    return [result["cost_saving_ratio"] for result in replay(*arguments)["results"]]


def test_the_forecaster_learns_the_best_window_and_eigen_agrees_with_libtorch(tmp_path):
    # Objects this large have profits that the paper's scaling can tell apart.
    trace = generate(tmp_path / "trace", "--requests", 600, "--objects", 200, "--scans", 0,
                     "--median-size", "1GiB")
    weights = tmp_path / "weights"
    report = json.loads(tollgate("train", trace, "--output", weights, "--json").stdout)
    ratios = {trial["window"]: trial["cost_saving_ratio"] for trial in report["windows"]}
    assert ratios[report["best_window"]] == max(ratios.values()) > ratios[0]
    assert report["patterns"] > 50 and report["mean_squared_error"] < 1000
    assert report["least_forecast"] < report["greatest_forecast"]
    assert report["eigen_differs_by"] < 0.01

    arguments = trace, "--policy", "icloud", "--size", "10%", "--rates", 0.1, "--lifetimes", "trace"
    assert savings(*arguments, "--weights", weights) == pytest.approx([max(ratios.values())],
                                                                      abs=0.01)


def test_training_shows_progress_and_gives_the_same_file_again(trace, tmp_path):
    screen, terminal = pty.openpty()
    subprocess.run([BUILD / "tollgate", "train", trace], cwd=tmp_path, stdout=subprocess.DEVNULL,
                   stderr=terminal, check=True)
    assert b"%" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert "future knowledge" in tollgate("train", trace, "-o", tmp_path / "again").stdout
    assert (tmp_path / "again").read_text() == (tmp_path / "icloud.weights").read_text()


def test_only_the_trainer_links_libtorch(trace, tmp_path):
    assert b"libtorch" not in subprocess.check_output(["ldd", BUILD / "tollgate"])
    done = subprocess.run([shutil.copy(BUILD / "tollgate", tmp_path), "train", trace],
                          cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "tollgate-train is missing" in done.stderr


@pytest.mark.parametrize("arguments, status, advice", [
    (["--size", "100%"], 1, "nothing to learn"), (["--size", "1%,2%"], 2, "one size"),
    (["--first", "0%"], 2, "more than 0%"), (["--policy", "lru"], 2, "payback"),
    (["--rounds", "5"], 2, "for --policy payback")])
def test_training_that_cannot_work_says_why(trace, tmp_path, arguments, status, advice):
    output = tmp_path / "weights"
    assert advice in tollgate("train", trace, "-o", output, *arguments, status=status).stderr
    assert not output.exists()


@pytest.mark.parametrize("command, option", [("train", "--output"), ("replay", "--report")])
def test_an_output_is_checked_before_the_work(trace, tmp_path, command, option):
    for path, advice in [(trace, "reads it"), (tmp_path, "not a folder"),
                         (tmp_path / "no" / "file", "No such file")]:
        assert advice in tollgate(command, trace, option, path, status=2).stderr


@pytest.mark.parametrize("text, advice", [
    (None, "No such file"), ("", "not a Tollgate weights file"),
    ((SHIPPED / "forecaster.weights").read_text()[:-40], "damaged or cut short"),
    ((SHIPPED / "payback.weights").read_text(), "another network")],
    ids=["missing", "empty", "cut", "foreign"])
def test_unfit_weights_are_refused(tmp_path, text, advice):
    weights, config = tmp_path / "weights", tmp_path / "tollgate.yaml"
    if text is not None:
        weights.write_text(text)
    config.write_text("cache:\n  window: forecast\n  weights: weights\n")
    for arguments in ["replay", "missing.log", "--weights", weights], ["check", "--config", config]:
        errors = tollgate(*arguments, status=2).stderr
        assert advice in errors and str(weights) in errors


def test_the_papers_experiment_runs_on_any_two_traces(tmp_path):
    traces = [generate(tmp_path / f"trace-{seed}", "--seed", seed, "--requests", 200, "--objects",
                       50, "--scans", 0, "--size-spread", 0.5) for seed in (1, 2)]
    text = subprocess.check_output([sys.executable, ROOT / "tools/training/paper_experiment.py",
                                    *traces], text=True)
    assert "future knowledge" in text
    assert text.count("| icloud, forecaster B") == 2 * 4
    assert text.count("less the best window") == 2 * 2


@pytest.mark.parametrize("workload, least_lead", [
    ("--objects 2000 --scans 0.4 --scan-length 200 --scan-sets 20", 0.03),
    ("--scans 1 --scan-sets 1 --scan-length 500", 0.03),
    (f"--objects 1000 --drift 0.5 {PLAIN}", -0.005),
    (f"--objects 1000 --zipf 0 --drift 0 {PLAIN}", -0.005)])
def test_payback_holds_up_against_lru(tmp_path, workload, least_lead):
    # On a quarter of this, chance alone moves a uniform load's ratio by 0.005.
    trace = generate(tmp_path / "trace", "--requests", 80_000, "--size-spread", 1,
                     *workload.split())
    lru, payback = savings(trace, "--policy", "lru,payback", "--size", "10%", "--rates", 0.09)
    assert payback - lru > least_lead


def test_payback_saves_more_than_the_others_at_mixed_prices(tmp_path):
    trace = generate(tmp_path / "trace", "--requests", 10_000, "--objects", 2000, "--size-spread",
                     1, "--scan-length", 100)
    payback, *others = savings(trace, "--policy", "payback,lru,gdsf-cost,lfu,s3fifo,sieve",
                               "--size", "3%", "--rates", "0.12,0.02")
    assert payback > max(others)


def test_live_payback_agrees_with_the_simulator(tmp_path):
    trace = generate(tmp_path / "trace", "--requests", 3000, "--objects", 400, "--scan-length", 30,
                     "--size-spread", 0.8)
    arguments = trace, "--policy", "payback", "--size", "20%", "--rates", "0.15,0.03"
    assert savings(*arguments, "--live") == pytest.approx(savings(*arguments), abs=0.01)


def test_starting_weights_trained_on_a_loop_help_on_another(tmp_path):
    first, second = (generate(tmp_path / f"loop-{seed}", "--seed", seed, "--requests", requests,
                              "--scans", 1, "--scan-sets", 1, "--scan-length", 400,
                              "--size-spread", 0) for seed, requests in [(1, 4000), (2, 1200)])
    weights = tmp_path / "weights"
    tollgate("train", first, "--policy", "payback", "--size", "30%", "--output", weights)
    arguments = second, "--policy", "payback", "--size", "30%"
    assert savings(*arguments, "--learned", weights) > savings(*arguments)


def teach(proxy, origin):
    """It learns on misses, so each proxy is asked for objects of its own."""
    origin.serve(response(b"body", {"Cache-Control": "max-age=3600"}))
    for number in range(20):
        assert proxy.fetch(origin.url(f"/{proxy.folder.name}/{number}")).body == b"body"


def test_the_proxy_keeps_what_it_learned(start_proxy, origin, tmp_path):
    state = tmp_path / "state"
    saved = state / "payback.weights"
    proxy = start_proxy(state_dir=str(state))
    teach(proxy, origin)
    proxy.close()
    first = saved.read_text()
    assert first != (SHIPPED / "payback.weights").read_text()
    assert saved.stat().st_mode & 0o777 == 0o600

    # Had it not loaded the file, it would write the shipped weights over it.
    start_proxy(state_dir=str(state)).close()
    assert saved.read_text() == first

    proxy = start_proxy(state_dir=str(state))
    teach(proxy, origin)
    proxy.advance(301)
    wait_until(lambda: saved.read_text() != first)
    assert list(state.glob("payback*")) == [saved]


def test_damaged_learning_is_reported_and_replaced(start_proxy, trace, tmp_path):
    saved = tmp_path / "payback.weights"
    saved.write_text((SHIPPED / "payback.weights").read_text()[:500])
    proxy = start_proxy(state_dir=str(tmp_path))
    assert f"{saved}: damaged" in proxy.output()
    proxy.close()
    arguments = trace, "--policy", "payback"
    assert savings(*arguments, "--learned", saved) == savings(*arguments)


def test_learning_that_cannot_be_saved_is_reported(start_proxy, tmp_path):
    (tmp_path / "payback.weights").mkdir()
    proxy = start_proxy(state_dir=str(tmp_path))
    proxy.close()
    assert "is not saved" in proxy.output()
    assert len(list(tmp_path.glob("payback*"))) == 1
