#!/usr/bin/env python3
"""Measures how fast a simulated LRU reads and replays a trace, and how that scales.

Each trace is timed beside awk, which only splits the same lines and counts their URLs. The larger
trace has ten times the requests and ten times the objects.
"""
import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

TOLLGATE = str(Path(__file__).resolve().parents[2] / "build" / "tollgate")


def seconds_for(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=500_000, help="of the smaller trace")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    sizes = [arguments.lines, 10 * arguments.lines]

    with tempfile.TemporaryDirectory() as folder:
        commands: dict[tuple[str, int], list[str]] = {}
        for lines in sizes:
            trace = f"{folder}/{lines}.log"
            subprocess.run([TOLLGATE, "trace", "generate", "--requests", str(lines),
                            "--objects", str(lines // 5), "--output", trace], check=True)
            commands["lru", lines] = [TOLLGATE, "replay", trace, "--policy", "lru", "--size", "10%"]
            commands["awk", lines] = ["awk", "{ seen[$7]++ }", trace]
        rounds = [{key: seconds_for(command) for key, command in commands.items()}
                  for _ in range(arguments.rounds)]

    median = {key: statistics.median(each[key] for each in rounds) for key in commands}
    for lines in sizes:
        ours, peer = median["lru", lines], median["awk", lines]
        print(f"{lines:>11,} lines: {lines / ours:>11,.0f} a second, {ours / peer:.2f} x awk")
    for name in "lru", "awk":
        growth = median[name, sizes[1]] / median[name, sizes[0]]
        print(f"{name}: ten times the lines take {growth:.1f} times as long")


if __name__ == "__main__":
    main()
