"""The loads that race.py puts on each proxy."""
from dataclasses import dataclass
from typing import Literal

KIB = 1 << 10
MIB = 1 << 20
PEERS = ("nginx", "trafficserver", "varnish", "squid")


@dataclass(frozen=True)
class Load:
    title: str
    # Of each response's body.
    size: int
    connections: int
    # Requests are spread evenly over this many objects. With 0, no URL is asked for twice.
    objects: int = 1
    # Each object has this many ranges of `size`, and each request is for one of them.
    ranges: int = 1
    cacheable: bool = True
    protocol: Literal["http", "close", "tls", "h2", "tunnel"] = "http"
    memory_mib: int = 256
    # If set, it binds every proxy. If not, Tollgate has the disk tier that it is shipped with, and
    # the peers have whichever store is fastest for them.
    disk_mib: int | None = None
    rivals: tuple[str, ...] = PEERS

    @property
    def folder(self) -> str:
        """Any name under this path at the origin is an object of this load."""
        return f"/{'fresh' if self.cacheable else 'no-store'}/{self.size * self.ranges}/"

    @property
    def hits(self) -> bool:
        return self.cacheable and self.objects > 0


LOADS = {
    "hit-1k": Load("1 KiB hit", KIB, 64,
                   rivals=("floor", *PEERS, "tollgate-logging", "tollgate-two-workers")),
    "hit-64k": Load("64 KiB hit", 64 * KIB, 64, rivals=("floor", *PEERS)),
    "hit-1m": Load("1 MiB hit", MIB, 16, rivals=("floor", *PEERS)),
    "pass-16k": Load("16 KiB, not cacheable", 16 * KIB, 32, cacheable=False),
    "many-1k": Load("1 KiB hits on 100,000 objects", KIB, 64, objects=100_000, memory_mib=1024),
    "miss-16k": Load("16 KiB miss, into a full memory", 16 * KIB, 32, objects=0, disk_mib=0,
                     rivals=(*PEERS, "tollgate-two-workers")),
    "miss-disk": Load("16 KiB miss, into a full disk", 16 * KIB, 32, objects=0, memory_mib=32,
                      disk_mib=256, rivals=("nginx", "trafficserver", "squid")),
    "disk-64k": Load("64 KiB disk hit", 64 * KIB, 32, objects=4096, memory_mib=32, disk_mib=1024,
                     rivals=("nginx", "trafficserver", "squid")),
    "range-8m": Load("8 MiB range", 8 * MIB, 8, ranges=6),
    "tunnel-1m": Load("1 MiB through a tunnel", MIB, 8, cacheable=False, protocol="tunnel",
                      rivals=("trafficserver", "squid")),
    "tls-1k": Load("1 KiB hit, TLS", KIB, 64, protocol="tls", rivals=("nginx",)),
    "tls-1m": Load("1 MiB hit, TLS", MIB, 16, protocol="tls", rivals=("nginx",)),
    "h2-1k": Load("1 KiB hit, HTTP/2", KIB, 8, protocol="h2", rivals=("nginx",)),
    "h2-1m": Load("1 MiB hit, HTTP/2", MIB, 2, protocol="h2", rivals=("nginx",)),
    "connect-1k": Load("1 KiB hit on a new connection", KIB, 32, protocol="close"),
}
