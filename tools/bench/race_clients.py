"""The clients that put a load on a proxy for race.py: wrk, h2load, and one for tunnels."""
import contextlib
import http.client
import itertools
import re
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from race_loads import Load

STREAMS = 8
WRK_SCRIPT = """
wrk.headers["Host"] = "{authority}"
{close}
local url, objects, ranges, size = "http://{authority}{folder}", {objects}, {ranges}, {size}
local number = {first}
wrk.path = url .. "0"
if objects ~= 1 or ranges ~= 1 then
  math.randomseed(number)
  request = function()
    number = number + 1
    local name = (objects == 0 or {in_order}) and number or math.random(objects) - 1
    if objects > 0 then name = name % objects end
    if ranges > 1 then
      local from = (math.random(ranges) - 1) * size
      wrk.headers["Range"] = string.format("bytes=%d-%d", from, from + size - 1)
    end
    return wrk.format("GET", string.format("%s%d", url, name))
  end
end
done = function(summary, latency)
  local errors = summary.errors
  print(string.format("outcome %d %d %d %d", summary.requests, summary.bytes,
    errors.connect + errors.read + errors.write + errors.status, latency:percentile(99)))
end
"""

runs = itertools.count(1)


@dataclass(frozen=True)
class Outcome:
    requests: int
    p99_microseconds: float


@dataclass(frozen=True)
class Client:
    load: Load
    port: int
    origin_port: int
    work: Path

    @property
    def authority(self) -> str:
        return f"127.0.0.1:{self.origin_port}"

    def connect(self) -> http.client.HTTPConnection:
        if self.load.protocol in ("tls", "h2"):
            context = ssl.create_default_context(cafile=self.work / "proxy.pem")
            return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=20, context=context)
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=20)
        if self.load.protocol == "tunnel":
            connection.set_tunnel("127.0.0.1", self.origin_port)
        return connection

    def fetch(self) -> bytes:
        """The whole of the load's first object."""
        with contextlib.closing(self.connect()) as connection:
            connection.request("GET", f"http://{self.authority}{self.load.folder}0")
            return connection.getresponse().read()

    def run(self, seconds: int, start_at: int | None = None) -> Outcome:
        """With `start_at`, objects are asked for in order from there."""
        if self.load.protocol == "tunnel":
            return self.run_tunnels(seconds)
        if self.load.protocol == "h2":
            return self.run_h2load(seconds)
        return self.run_wrk(seconds, start_at)

    def run_wrk(self, seconds: int, start_at: int | None) -> Outcome:
        load, script = self.load, self.work / "load.lua"
        script.write_text(WRK_SCRIPT.format(
            authority=self.authority, folder=load.folder, objects=load.objects, ranges=load.ranges,
            size=load.size, first=next(runs) * 10 ** 7 if start_at is None else start_at,
            in_order="false" if start_at is None else "true",
            close='wrk.headers["Connection"] = "close"' if load.protocol == "close" else ""))
        scheme = "https" if load.protocol == "tls" else "http"
        report = subprocess.check_output(
            ["wrk", "-t1", f"-c{load.connections}", f"-d{seconds}s", "--timeout=20s", "-s", script,
             f"{scheme}://127.0.0.1:{self.port}"], text=True)
        requests, size, errors, p99 = map(int, report.split("outcome")[-1].split())
        if errors or not 0 < requests * load.size <= size:
            raise SystemExit(report)
        return Outcome(requests, p99)

    def run_h2load(self, seconds: int) -> Outcome:
        log = self.work / "h2load.log"
        log.unlink(missing_ok=True)
        report = subprocess.check_output(
            ["h2load", f"-c{self.load.connections}", f"-m{STREAMS}", f"-D{seconds}",
             f"--log-file={log}", "-H", ":scheme: http", "-H", f":authority: {self.authority}",
             f"https://127.0.0.1:{self.port}{self.load.folder}0"], text=True)
        rows = [line.split() for line in log.read_text().splitlines()]
        if not re.search(r"protocol: h2\b", report) or {row[1] for row in rows} != {"200"}:
            raise SystemExit(report)
        return outcome_of([float(row[2]) for row in rows])

    def run_tunnels(self, seconds: int) -> Outcome:
        deadline = time.monotonic() + seconds

        def download(_: int) -> list[float]:
            body, times = bytearray(self.load.size), []
            with contextlib.closing(self.connect()) as connection:
                while (start := time.monotonic()) < deadline:
                    connection.request("GET", f"{self.load.folder}0")
                    if connection.getresponse().readinto(body) != len(body):
                        raise SystemExit("a body was cut in a tunnel")
                    times.append((time.monotonic() - start) * 1e6)
            return times

        with ThreadPoolExecutor(self.load.connections) as pool:
            return outcome_of(list(itertools.chain(
                *pool.map(download, range(self.load.connections)))))


def outcome_of(microseconds: list[float]) -> Outcome:
    return Outcome(len(microseconds), sorted(microseconds)[len(microseconds) * 99 // 100])
