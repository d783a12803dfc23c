"""The origin and the proxies of race.py, and what each of them has used."""
import contextlib
import json
import os
import random
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Server, free_port, nginx
from race_loads import MIB, Load

PEER = Path(__file__).resolve().with_name("peer")


class Origin:
    """An nginx at which every name in a load's folder is the same seeded file."""

    def __init__(self, work: Path, load: Load) -> None:
        self.body = random.Random(1).randbytes(load.size * load.ranges)
        (work / "body").write_bytes(self.body)
        control = "max-age=86400" if load.cacheable else "no-store"
        self.server = nginx(work / "origin", f"""
            location = /status {{ stub_status; }}
            location / {{ root {work}; try_files /body =404; add_header Cache-Control {control}; }}
            """, "open_file_cache max=8;")
        self.port = self.server.port
        self.own_requests = 0

    def requests(self) -> int:
        self.own_requests += 1
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.port}/status") as status:
            return int(status.read().splitlines()[2].split()[2]) - self.own_requests

    def close(self) -> None:
        self.server.close()


def make_certificate(work: Path) -> None:
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
         "-noenc", "-subj", "/CN=proxy", "-addext", "subjectAltName=IP:127.0.0.1",
         "-keyout", work / "proxy.key", "-out", work / "proxy.pem"],
        check=True, capture_output=True)


class Proxy(Server):
    """One contestant, with one worker on one core unless its name says otherwise."""

    def __init__(self, name: str, load: Load, work: Path, origin: Origin, build: Path,
                 core: int) -> None:
        port, self.folder = free_port(), work / name
        self.folder.mkdir()
        secure, cores = load.protocol in ("tls", "h2"), str(core)
        if name == "floor":
            command = [f"{build}/tollgate-floor", str(port), str(load.size)]
        elif name.startswith("tollgate"):
            settings = tollgate_settings(load, port, origin.port, work if secure else None)
            if name == "tollgate-two-workers":
                settings["workers"], cores = 2, f"{core},{min(os.sched_getaffinity(0))}"
            if name != "tollgate-logging":
                settings["access_log"] = "off"
            (self.folder / "tollgate.yaml").write_text(json.dumps(settings))
            command = [f"{build}/tollgate", "serve", "--config", f"{self.folder}/tollgate.yaml"]
        else:
            command = ["env", f"TMPDIR={self.folder}", f"ORIGIN_PORT={origin.port}",
                       f"MEMORY_MIB={load.memory_mib}", f"DISK_MIB={load.disk_mib or 0}",
                       f"TLS_PREFIX={work / 'proxy' if secure else ''}", str(PEER), name, str(port)]
        super().__init__(["taskset", "-c", cores, *command], port)

    def cpu_seconds(self) -> float:
        """In user and kernel mode, on all threads."""
        return self.total(lambda process: time.clock_gettime(cpu_clock(int(process.name))))

    def resident_bytes(self) -> float:
        """Shared pages count once. Files in the page cache do not count."""
        return 1024 * self.total(lambda process: int(
            (process / "smaps_rollup").read_text().split("Pss:")[1].split()[0]))

    def total(self, figure: Callable[[Path], float]) -> float:
        """Over its processes, of which a helper may end at any moment."""
        total = 0.0
        for process in family(self.process.pid):
            with contextlib.suppress(OSError):
                total += figure(process)
        return total


def tollgate_settings(load: Load, port: int, origin_port: int,
                      keys: Path | None) -> dict[str, object]:
    cache = {"memory": load.memory_mib * MIB}
    if load.disk_mib is not None:
        cache["disk"] = load.disk_mib * MIB
    settings: dict[str, object] = {
        "listen": f"127.0.0.1:{0 if keys else port}", "admin": "127.0.0.1:0", "workers": 1,
        "state_dir": "state", "connect_ports": origin_port, "cache": cache}
    if keys:
        settings["tls"] = {"listen": f"127.0.0.1:{port}", "certificate": f"{keys}/proxy.pem",
                           "key": f"{keys}/proxy.key"}
    return settings


def cpu_clock(process_id: int) -> int:
    """What clock_getcpuclockid gives on Linux."""
    return (~process_id << 3) | 2


def family(process_id: int) -> Iterator[Path]:
    """The /proc folders of a process and all its descendants."""
    folder = Path(f"/proc/{process_id}")
    yield folder
    for children in folder.glob("task/*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                yield from family(int(child))
