#!/usr/bin/env python3
"""Sends one large object through Tollgate and through nginx's cache, and reads it back from disk.

It checks the content of every transfer, and prints the time and the peak memory of each proxy. It
needs twice the object's size in free space.
"""
import argparse
import contextlib
import tempfile
import time
import zlib
from pathlib import Path

from harness import MIB, Server, Tollgate, get, nginx, wait_until


def make_object(path: Path, mebibytes: int) -> int:
    """A sparse file with a different mark in each MiB. Returns its CRC."""
    checksum = 0
    with path.open("wb") as file:
        for index in range(mebibytes):
            mark = index.to_bytes(8, "little")
            file.seek(index * MIB)
            file.write(mark)
            checksum = zlib.crc32(mark.ljust(MIB, b"\0"), checksum)
        file.truncate(mebibytes * MIB)
    return checksum


def download(proxy: Server, url: str, expected: int, slow: bool = False) -> float:
    """A slow client takes its first 100 MiB at 10 MiB a second. Returns the seconds taken."""
    start, checksum, count = time.monotonic(), 0, 0
    with get(proxy, url) as reply:
        while data := reply.read(MIB):
            checksum, count = zlib.crc32(data, checksum), count + 1
            if slow and count <= 100:
                time.sleep(0.1)
    if checksum != expected:
        raise SystemExit(f"wrong content from port {proxy.port}")
    return time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mebibytes", type=int, default=5 * 1024)
    parser.add_argument("--memory", type=int, default=256, help="cache.memory, in MiB")
    arguments = parser.parse_args()
    size = arguments.mebibytes * MIB

    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as running:
        folder = Path(name)
        expected = make_object(folder / "object", arguments.mebibytes)
        origin = nginx(folder / "origin", f"root {folder}; expires 1d;")
        running.callback(origin.close)
        url = f"http://127.0.0.1:{origin.port}/object"
        peer = nginx(folder / "peer",
                     "location / { proxy_pass http://$http_host; proxy_cache zone; }",
                     f"proxy_cache_path {folder}/peer/cache keys_zone=zone:1m;")
        running.callback(peer.close)
        tollgate = Tollgate(folder, arguments.memory * MIB, 2 * size)
        running.callback(tollgate.close)

        for label, slow in ("miss, slow client", True), ("hit", False), ("hit, slow client", True):
            ours, theirs = (download(proxy, url, expected, slow) for proxy in (tollgate, peer))
            wait_until(lambda: tollgate.stat("disk_backlog_bytes") == 0)
            print(f"{label:18} {ours:5.1f} s, {ours / theirs:.2f} x nginx's time")
        print(f"fetched {tollgate.stat('origin_bytes') / size:.3f} x the object's size")
        peak = tollgate.memory("VmHWM") / MIB
        print(f"peak memory: cache.memory + {peak - arguments.memory:.0f} MiB; "
              f"nginx, which has no memory tier, {peer.memory('VmHWM') / MIB:.0f} MiB")


if __name__ == "__main__":
    main()
