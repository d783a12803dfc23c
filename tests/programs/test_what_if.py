"""The shadow caches of a running proxy, against the full simulation of the same trace."""
import json

import pytest

from support.programs import replay, tollgate
from support.wire import wait_until

MIB = 1 << 20
RATIOS = ["hit_ratio", "byte_hit_ratio", "cost_saving_ratio"]
MARGIN = 0.02
RATES = [0.12, 0.02]


def what_if(proxy):
    return json.loads(proxy.admin("/api/dashboard").body)["what_if"]


@pytest.mark.parametrize("requests, memory, sampled", [(8000, 32 * MIB, False),
                                                       (30_000, 140 * MIB, True)])
def test_estimates_agree_with_the_full_simulation(start_proxy, tmp_path, requests, memory, sampled):
    trace = tmp_path / "trace.log"
    tollgate("trace", "generate", "--requests", requests, "--objects", requests // 2, "--hosts", 2,
             "--median-size", "16KiB", "--size-spread", 1, "--output", trace)
    proxy = start_proxy(real_time=True, cache={"memory": memory, "disk": 0}, origins=[
        {"match": f"127.1.0.{rank}", "price": rate} for rank, rate in enumerate(RATES, 1)])
    replay(trace, "--proxy", f"127.0.0.1:{proxy.port}")
    wait_until(lambda: what_if(proxy)["requests"] == requests)

    report = what_if(proxy)
    assert (report["sample_rate"] < 1) == sampled
    assert [each["capacity_bytes"] for each in report["estimates"][:3]] == [
        memory, memory // 2, memory * 2]
    for estimate in report["estimates"]:
        policy = estimate["policy"]
        truth, = replay(trace, "--policy", policy, "--size", estimate["capacity_bytes"],
                        "--rates", ",".join(map(str, RATES)))["results"]
        assert truth["cost_saving_ratio"] > 0.1
        for ratio in RATIOS:
            assert estimate[ratio] == pytest.approx(truth[ratio], abs=MARGIN), (estimate, ratio)
        assert estimate["saved_usd"] == pytest.approx(
            truth["saved_usd"], abs=MARGIN * truth["saved_usd"] / truth["cost_saving_ratio"])
