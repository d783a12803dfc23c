#!/usr/bin/env python3
"""Reruns the experiment of the i-Cloud paper on two traces.

A forecaster is trained on the first half of each, at one price. Both forecasters are then replayed
on both whole traces at the paper's two rates, beside its rivals, the fixed window that each was
taught, and the fixed window that saves the most in hindsight.
"""
import argparse
import tempfile
from pathlib import Path
from typing import Any

from programs import PAPER_RATES, print_table, report

SIZES = ["1%", "3%", "10%", "20%", "30%"]
RATIOS = ["cost_saving_ratio", "byte_hit_ratio", "delay_saving_ratio", "hit_ratio"]

# A result for each size.
Curve = list[dict[str, Any]]


def evaluate(trace: Path, trainings: dict[str, Any], options: list[str]) -> None:
    def curve(policy: str, *more: object) -> Curve:
        return list(report("replay", trace, "--policy", policy, "--size", ",".join(SIZES),
                           "--rates", PAPER_RATES, *options, *more)["results"])

    def cost(result: dict[str, Any]) -> float:
        return float(result["cost_saving_ratio"])

    windows = [trial["window"] for trial in next(iter(trainings.values()))["windows"]]
    fixed = {window: curve("icloud", "--window", window) for window in windows}
    best = [max(results, key=cost) for results in zip(*fixed.values())]
    curves = {policy: curve(policy) for policy in ["lru", "gdsf", "lfuda"]}
    verdicts = []
    for name, training in trainings.items():
        forecast = curve("icloud", "--weights", training["output"])
        taught = fixed[training["best_window"]]
        curves[f"icloud, forecaster {name}"] = forecast
        curves[f"icloud, window {training['best_window']}"] = taught
        for rival, results in ("its teacher", taught), ("the best window", best):
            verdicts.append([f"{name} less {rival}", *(f"{cost(own) - cost(other):+.4f}"
                                                       for own, other in zip(forecast, results))])
    curves |= {"icloud, best window": best, "infinite": curve("infinite")}

    for ratio in RATIOS:
        print_table([f"{trace.name}: {ratio}", *SIZES],
                    [[name, *(f"{result[ratio]:.4f}" for result in results)]
                     for name, results in curves.items()])
    print_table([f"{trace.name}: cost saving of forecaster", *SIZES], verdicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs=2, type=Path, metavar="TRACE")
    parser.add_argument("--top-domains", default="50", metavar="N")
    parser.add_argument("--lifetimes", default="trace", metavar="trace|DURATION")
    arguments = parser.parse_args()
    options = ["--top-domains", arguments.top_domains, "--lifetimes", arguments.lifetimes]

    if arguments.lifetimes == "trace":
        print("As in the paper, every figure for icloud uses future knowledge.\n")
    with tempfile.TemporaryDirectory() as scratch:
        trainings = {name: report("train", trace, "--first", "50%", *options,
                                  "--output", Path(scratch) / name)
                     for name, trace in zip("AB", arguments.traces)}
        print_table(["forecaster", "trained on", "teacher", "squared error", "forecasts"],
                    [[name, trace.name, str(each["best_window"]),
                      f"{each['mean_squared_error']:.0f}",
                      f"{each['least_forecast']:.0f} to {each['greatest_forecast']:.0f}"]
                     for trace, (name, each) in zip(arguments.traces, trainings.items())])
        for trace in arguments.traces:
            evaluate(trace, trainings, options)


if __name__ == "__main__":
    main()
