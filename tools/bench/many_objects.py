#!/usr/bin/env python3
"""Fills the disk tier with small objects, restarts, and measures the start-up and the memory.

Memory for each object is the growth of the process beyond an empty one and its memory tier. The
time to load is shown beside that of `find` listing the same files. A million objects take 5 GiB.
"""
import argparse
import contextlib
import random
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from harness import MIB, Server, Tollgate, get, nginx, wait_until

CONNECTIONS = 8
PIPELINE = 100
END = b"<end>"


def fill(proxy: Server, origin: Server, numbers: range) -> None:
    with socket.create_connection(("127.0.0.1", proxy.port), timeout=120) as client:
        for first in range(0, len(numbers), PIPELINE):
            batch = numbers[first:first + PIPELINE]
            client.sendall("".join(f"GET http://127.0.0.1:{origin.port}/{number} HTTP/1.1\r\n"
                                   "Host: origin\r\n\r\n" for number in batch).encode())
            received = b""
            while received.count(END) < len(batch):
                data = client.recv(MIB)
                if not data:
                    raise SystemExit(f"the proxy closed the connection after {received[-300:]!r}")
                received += data


def is_hit(proxy: Server, origin: Server, number: int) -> bool:
    with get(proxy, f"http://127.0.0.1:{origin.port}/{number}") as reply:
        if reply.read() != f"/{number}".encode() + END:
            raise SystemExit(f"wrong content for object {number}")
        return reply.getheader("Cache-Status") == "tollgate; hit"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=1_000_000)
    count = parser.parse_args().objects
    memory, disk = 8 * MIB, count * 8192

    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as running:
        folder = Path(name)
        origin = nginx(folder / "origin", "expires 1d; add_header ETag '\"1\"'; "
                                          f"return 200 '$uri{END.decode()}';")
        running.callback(origin.close)
        proxy = Tollgate(folder, memory, disk)
        running.callback(proxy.close)
        empty = proxy.memory()

        def report_memory(moment: str) -> None:
            objects = proxy.stat("objects")
            each = (proxy.memory() - empty - proxy.stat("memory_bytes")) / objects
            print(f"{moment}: {objects:,.0f} objects, {each:.0f} bytes of memory for each")

        fillers = [threading.Thread(target=fill, args=(proxy, origin, range(n, count, CONNECTIONS)))
                   for n in range(CONNECTIONS)]
        for filler in fillers:
            filler.start()
        for filler in fillers:
            filler.join()
        wait_until(lambda: proxy.stat("disk_backlog_bytes") == 0)
        report_memory("after filling")
        proxy.close()

        proxy = Tollgate(folder, memory, disk)
        running.callback(proxy.close)
        is_hit(proxy, origin, count)
        print(f"first answer after {time.monotonic() - proxy.started:.2f} s")
        wait_until(lambda: is_hit(proxy, origin, 0))
        loaded = time.monotonic() - proxy.started
        start = time.monotonic()
        subprocess.run(["find", folder / "state"], stdout=subprocess.DEVNULL, check=True)
        print(f"first hit after {loaded:.1f} s, {loaded / (time.monotonic() - start):.1f} x find")

        sample = random.Random(1).sample(range(count), min(count, 1000))
        print(f"{sum(is_hit(proxy, origin, each) for each in sample)} of {len(sample)} sampled hit")
        report_memory("after the restart")


if __name__ == "__main__":
    main()
