#!/usr/bin/env python3
"""Trains the weights that ship in policies/weights, on generated workloads only."""
import argparse
import random
import tempfile
from pathlib import Path

from programs import ROOT, generate, run

WORKLOADS = 80
ROUNDS = 200


def varied_workload(seed: int) -> str:
    """Settings for `tollgate trace generate`, spread over most of what it can make."""
    draw = random.Random(seed).random

    def between(least: float, most: float) -> float:
        return least + (most - least) * draw()

    def sometimes(chance: float, most: float) -> float:
        return between(0, most) if draw() < chance else 0

    return (f"--seed {seed} --requests {int(10 ** between(4.2, 4.8))} "
            f"--objects {int(10 ** between(3.3, 4.7))} --hosts {int(10 ** between(1, 3.5))} "
            f"--zipf {between(0.4, 1.2):.2f} --drift {sometimes(0.8, 0.7) ** 2:.3f} "
            f"--one-time {sometimes(0.8, 0.5):.2f} --scans {sometimes(0.4, 0.4):.2f} "
            f"--scan-length {int(10 ** between(1.5, 3.5))} --scan-sets {int(10 ** between(0, 2))} "
            f"--changes {sometimes(0.7, 0.2) ** 2:.4f} --repeats {sometimes(0.8, 0.4):.2f} "
            f"--sites {min(1, sometimes(0.8, 2)):.2f} "
            f"--median-size {int(10 ** between(3.3, 5.7))} --size-spread {between(0.8, 2):.2f}")


def train_forecaster(scratch: Path, output: Path) -> None:
    trace = generate(scratch / "usual.log", "--seed 1000")
    print(run("train", trace, "--output", output), end="")


def train_payback(scratch: Path, output: Path) -> None:
    traces = [generate(scratch / f"{seed}.log", varied_workload(seed))
              for seed in range(1001, 1001 + WORKLOADS)]
    print(run("train", *traces, "--policy", "payback", "--size", "1%,3%,10%", "--rounds", ROUNDS,
              "--output", output), end="")


def main() -> None:
    trainers = {"forecaster": train_forecaster, "payback": train_payback}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=trainers)
    parser.add_argument("--folder", type=Path, default=ROOT / "policies" / "weights",
                        help="where to write them (default: policies/weights)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [arguments.only] if arguments.only else trainers:
            trainers[name](Path(scratch), arguments.folder / f"{name}.weights")


if __name__ == "__main__":
    main()
