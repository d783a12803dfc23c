"""The public http-cache-tests suite, by Mark Nottingham and contributors, on default settings."""
import re
import subprocess
from pathlib import Path

from support.programs import ROOT


def test_the_score_and_that_every_failure_is_explained(start_proxy):
    proxy = start_proxy(real_time=True)
    *failures, score = subprocess.run(
        ["node", Path(__file__).with_name("cache-tests.mjs"), str(proxy.port)],
        stdout=subprocess.PIPE, text=True, check=True, timeout=600).stdout.splitlines()

    counts = re.fullmatch(r"required (\d+)/142 optimal (\d+)/86", score)
    required, optimal = map(int, counts.groups())
    assert required >= 138 and optimal >= 78, "\n".join([*failures, score])
    manual = (ROOT / "docs" / "caching.md").read_text()
    assert [line for line in failures if f"`{line.split()[1].rstrip(':')}`" not in manual] == []
