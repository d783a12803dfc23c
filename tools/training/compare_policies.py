#!/usr/bin/env python3
"""Compares the cost saving of every policy, with no knowledge of the future.

Each trace is replayed at three sizes and three pricings. With no trace, generated workloads that
no shipped weights were trained on are replayed at three sizes and two pricings. "Closed" is the
share of the distance from lru to the bound.
"""
import argparse
import statistics
import tempfile
from pathlib import Path

from programs import PAPER_RATES, generate, print_table, report

SIZES = ["1%", "3%", "10%"]
PRICINGS = {"top 50, two rates": ["--top-domains", "50", "--rates", PAPER_RATES],
            "one rate": ["--rates", "0.09"],
            "four rates": ["--rates", "0.12,0.02,0.09,0.0085"]}
PLAIN = "--one-time 0 --scans 0"
WORKLOADS = {"usual": "",
             "scans": "--scans 0.5 --scan-sets 20",
             "loop": "--scans 1 --scan-sets 1 --scan-length 5000",
             "drift": f"--drift 0.5 --objects 5000 {PLAIN}",
             "fast drift": f"--drift 1 --objects 300 --zipf 0.5 {PLAIN}",
             "uniform": f"--zipf 0 --drift 0 {PLAIN}",
             "repeats": "--repeats 0.6 --one-time 0.9 --scans 0",
             "changes": "--changes 0.3 --sites 0.8 --hosts 200"}

# Cost-saving ratios by policy.
Case = dict[str, float]


def measure(trace: Path, pricing: str, options: list[str]) -> list[Case]:
    """Returns one case for each size."""
    results = report("replay", trace, "--size", ",".join(SIZES), *PRICINGS[pricing],
                     *options)["results"]
    count = len(results) // len(SIZES)
    return [{result["policy"]: result["cost_saving_ratio"]
             for result in results[start:start + count] if result["policy"] != "infinite"}
            for start in range(0, len(results), count)]


def mean_closed(cases: list[Case], policy: str) -> str:
    shares = [(case[policy] - case["lru"]) / (case["bound"] - case["lru"])
              for case in cases if case["bound"] > case["lru"]]
    return f"{statistics.mean(shares):.1%}" if shares else "-"


def worst_lead(cases: list[Case], policy: str) -> str:
    return f"{min(case[policy] - case['lru'] for case in cases):+.4f}"


def compare_on_trace(trace: Path, options: list[str]) -> None:
    cases = {f"{pricing}, {size}": case for pricing in PRICINGS
             for size, case in zip(SIZES, measure(trace, pricing, options))}
    every = list(cases.values())
    policies = list(every[0])
    rows = [[name, *(f"{case[policy]:.4f}" for policy in policies)] for name, case in cases.items()]
    rows.append(["mean closed", *(mean_closed(every, policy) for policy in policies)])
    rows.append(["worst against lru", *(worst_lead(every, policy) for policy in policies)])
    print_table([trace.name, *policies], rows)


def compare_on_generated(options: list[str]) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, settings in WORKLOADS.items():
            trace = generate(Path(scratch) / "trace.log", settings)
            cases = measure(trace, "one rate", options) + measure(trace, "four rates", options)
            policies = [policy for policy in cases[0] if policy not in ("lru", "bound")]
            rows.append([name, *(mean_closed(cases, policy) for policy in policies),
                         worst_lead(cases, "payback")])
    print_table(["mean closed", *policies, "payback's worst against lru"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", type=Path, metavar="TRACE")
    parser.add_argument("--rivals", metavar="LIST", help="besides lru and payback (default: all)")
    parser.add_argument("--seed", default="1", help="for payback and random")
    arguments = parser.parse_args()
    options = ["--seed", arguments.seed]
    if arguments.rivals is not None:
        options += ["--policy", f"lru,{arguments.rivals},payback,bound"]
    for trace in arguments.traces:
        compare_on_trace(trace, options)
    if not arguments.traces:
        compare_on_generated(options)


if __name__ == "__main__":
    main()
