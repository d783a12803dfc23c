"""`tollgate demo`, as a newcomer runs it."""
import json
import os
import re
import signal
import socket
import subprocess
import time

import pytest

from support.chromium import Tab
from support.programs import BUILD, tollgate
from support.wire import PATIENCE, Connection, request, wait_until

CAUSES = {"tunnelled", "not-cacheable", "evicted", "first-fetch", "signature-forbids", "changed"}


class Demo:
    """Its home and its temporary files are in `self.home`."""

    def __init__(self, folder, proxy_port=0, admin_port=0):
        self.home, self.log = folder / "home", folder / "output"
        self.home.mkdir()
        self.started = time.monotonic()
        with open(self.log, "w") as log:
            self.process = subprocess.Popen(
                [BUILD / "tollgate", "demo", f"--proxy-port={proxy_port}",
                 f"--admin-port={admin_port}"], stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                env={**os.environ, **dict.fromkeys(["HOME", "XDG_STATE_HOME", "TMPDIR"],
                                                   str(self.home))})

    def await_ready(self):
        wait_until(lambda: "Ctrl-C" in self.log.read_text() or self.process.poll() is not None)
        output = self.log.read_text()
        assert self.process.poll() is None, output
        self.url, port = re.search(r"Dashboard: (http://127.0.0.1:(\d+)/)", output).groups()
        self.admin_port = int(port)
        port, self.example = re.search(r"curl .* -x 127.0.0.1:(\d+) (\S+)", output).groups()
        self.proxy_port = int(port)
        return self

    def report(self):
        message = b"GET /api/dashboard HTTP/1.1\r\nHost: localhost\r\n\r\n"
        return json.loads(exchange(self.admin_port, message).body)

    def close(self):
        self.process.kill()
        self.process.wait()


def exchange(port, message):
    with Connection(socket.create_connection(("127.0.0.1", port))) as client:
        return client.send(message).read_response()


@pytest.fixture
def demo(tmp_path, cleanup):
    return cleanup(Demo(tmp_path)).await_ready()


def test_the_dashboard_shows_savings_and_every_cause(demo, tmp_path, cleanup):
    # The cache must fill before anything is evicted, which is slow on a busy machine.
    for requests in range(100, 3000, 100):
        wait_until(lambda: demo.report()["all_time"]["requests"] >= requests)
        report = demo.report()
        if {cause["cause"] for cause in report["causes"] if cause["spent_usd"] > 0} == CAUSES:
            break
    assert report["all_time"]["requests"] <= 1 + 40 * (time.monotonic() - demo.started)
    assert report["all_time"]["saved_usd"] > 0
    assert all(domain["domain"].endswith(".example") for domain in report["domains"])

    tab = cleanup(Tab(tmp_path / "browser"))
    tab.open(demo.url)
    for cause in CAUSES:
        tab.await_text(f"#cause-{cause}", "$")
    before = tab.text("#saved-ever")
    wait_until(lambda: tab.text("#saved-ever") != before)
    assert tab.errors() == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_and_leaves_nothing(demo, ending):
    wait_until(lambda: demo.report()["all_time"]["hits"] > 0)
    assert [path.name[:13] for path in demo.home.iterdir()] == ["tollgate-demo"]
    demo.process.send_signal(ending)
    assert demo.process.wait(PATIENCE) == 0, demo.log.read_text()
    assert list(demo.home.iterdir()) == []
    assert not re.search("warning|error", demo.log.read_text())


def test_taken_ports_are_replaced_and_the_printed_example_works(tmp_path, cleanup):
    taken = [cleanup(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(2)]
    demo = cleanup(Demo(tmp_path, *taken)).await_ready()
    assert {demo.proxy_port, demo.admin_port}.isdisjoint(taken)
    assert demo.report()["proxy"] == f"127.0.0.1:{demo.proxy_port}"
    wait_until(lambda: "hit" in exchange(demo.proxy_port, request(demo.example))["Cache-Status"])
    assert exchange(demo.proxy_port, request("http://models.example/other")).status == 404


def test_a_bad_port_is_refused():
    assert "--proxy-port" in tollgate("demo", "--proxy-port", "70000", status=2).stderr
