"""/metrics, judged by Prometheus's own tool."""
import re
import subprocess

import pytest

from support import debian
from support.wire import response


@pytest.fixture(scope="module")
def promtool():
    return debian.program("promtool", "prometheus")


def test_metrics_pass_promtool_time_the_waits_and_have_bounded_labels(start_proxy, origin,
                                                                      promtool):
    proxy = start_proxy(origins=[{"match": "*.example", "connect_to": origin.authority,
                                  "partition": "a"}], cache={"partitions": {"a": "10%"}})
    empty = proxy.admin("/metrics").body.decode()
    client, server = proxy.send("http://a.example/"), origin.next_request()
    proxy.advance(2)
    server.send(response(headers={"Cache-Control": "max-age=60"}))
    client.read_response(), proxy.fetch("http://a.example/")
    proxy.await_stats(requests=2)
    text = proxy.admin("/metrics").body.decode()

    subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
    values, before = (dict(re.findall(r"^(tollgate\S+) (\S+)$", each, re.M))
                      for each in (text, empty))
    assert values.keys() == before.keys()
    assert [
        values[f'tollgate_response_seconds_bucket{{source="{source}",le="{bound}"}}']
        for source, bound in [("hit", 0.0001), ("miss", 1), ("miss", 2.5), ("miss", "+Inf")]
    ] == list("1011")
    assert values["tollgate_origin_response_seconds_sum"] == "2"
