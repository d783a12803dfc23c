#!/usr/bin/env python3
"""Measures `tollgate plan` against replay, for docs/planning.md.

    plan_error.py hit-ratio
    plan_error.py size TRACE [--sample N] [--policy NAME] [--best-only]
"""
import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

PROGRAM = Path(__file__).resolve().parents[2] / "build" / "tollgate"
OBJECT = 1000 * 1024
USERS = (10, 25, 50, 75, 100, 150, 200, 250)
RATIOS = ("hit_ratio", "byte_hit_ratio", "cost_saving_ratio")


def run(*arguments: object) -> dict[str, Any]:
    """What a command prints as JSON, with its `seconds` and its peak memory in `mebibytes`."""
    start = time.monotonic()
    with subprocess.Popen([PROGRAM, *map(str, arguments), "--json"],
                          stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise SystemExit(f"tollgate {arguments[0]} failed")
    return {**json.loads(output), "seconds": time.monotonic() - start,
            "mebibytes": usage.ru_maxrss / 1024}


def replayed(trace: Path, objects: int, *options: object) -> list[float]:
    found = run("replay", trace, "--policy", "random,lfu,lru", "--size", objects * OBJECT, *options)
    return [result["hit_ratio"] for result in found["results"]]


def replayed_apart(trace: Path) -> list[float]:
    """Gives each kind of request a cache of its own, as the paper's partitions do."""
    lines, part = trace.read_text().splitlines(keepends=True), trace.with_name("part")
    ratios = [0.0] * 3
    for host in "//private.", "//public.":
        chosen = [line for line in lines if host in line]
        part.write_text("".join(chosen))
        ratios = [ratio + more * len(chosen) / len(lines)
                  for ratio, more in zip(ratios, replayed(part, 50))]
    return ratios


def check_hit_ratios(folder: Path) -> None:
    trace, config = folder / "trace", folder / "config"
    config.write_text("cache: {partitions: {own: 50%}}\n"
                      "origins: [{match: private.example, partition: own}]")
    worst: dict[str, list[float]] = {}

    def note(model: str, predicted: float, ratios: list[float]) -> None:
        worst[model] = [max(so_far, predicted - ratio, key=abs)
                        for so_far, ratio in zip(worst.get(model, [0.0] * 3), ratios)]

    for users in USERS:
        for share in 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1:
            audience = "--users", users, "--public-objects", 200, "--private-share", share
            subprocess.run([PROGRAM, "trace", "generate", "--requests", "50000", "--output", trace,
                            *map(str, audience)], check=True)
            shared, ratios = run("plan", "hit-ratio", *audience, "--cache", 50), replayed(trace, 50)
            if share in (0, 1):
                note("private only" if share else "public only", shared["hit_ratio"], ratios)
                continue
            split = run("plan", "hit-ratio", *audience, "--cache", "50,50")
            note("split", split["hit_ratio"], replayed_apart(trace))
            note("split, borrowing", split["hit_ratio_with_borrowing"],
                 replayed(trace, 100, "--config", config))
            side = "up to" if users <= 50 else "over"
            note(f"shared, {side} 50 users", shared["hit_ratio"], ratios)
            note("shared, Che", shared["che_hit_ratio"], ratios)
    print("| Model | random | lfu | lru |")
    for model, errors in worst.items():
        print(f"| {model} |", " | ".join(f"{error:+.3f}" for error in errors), "|")


def check_sizes(options: argparse.Namespace) -> None:
    common = options.trace, "--policy", options.policy, "--rates", "0.1535,0.0829"
    plan = run("plan", "size", *common, "--sample", options.sample)
    best = plan["best"]
    points = [best] if options.best_only else plan["curve"][1:]
    full = run("replay", *common, "--size", ",".join(str(one["capacity_bytes"]) for one in points))
    print(f"sample rate {plan['trace']['sample_rate']:.4f}")
    for name in RATIOS:
        errors = {point["capacity_bytes"]: point[name] - truth[name]
                  for point, truth in zip(points, full["results"])}
        print(f"{name}: at worst {max(errors.values(), key=abs):+.4f}; at the best size",
              f"{errors.get(best['capacity_bytes'], 0):+.4f}, stated as {best['error'][name]:.4f}")
    for name, figures in ("plan", plan), (f"replay of {len(points)} sizes", full):
        print(f"{name}: {figures['seconds']:.1f} s, {figures['mebibytes']:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures `tollgate plan` against replay.")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("hit-ratio")
    size = commands.add_parser("size")
    size.add_argument("trace")
    size.add_argument("--sample", default=1_000_000)
    size.add_argument("--policy", default="payback")
    size.add_argument("--best-only", action="store_true", help="replay only the best size")
    options = parser.parse_args()
    if options.command == "size":
        check_sizes(options)
        return
    with tempfile.TemporaryDirectory() as folder:
        check_hit_ratios(Path(folder))


if __name__ == "__main__":
    main()
