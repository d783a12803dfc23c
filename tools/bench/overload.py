#!/usr/bin/env python3
"""Measures the memory of idle connections, beside nginx's, and resident memory during floods.

A connection's memory is the growth of the process, without the kernel's socket buffers. nginx sets
aside its table of connections at the start, so it is measured from a start with a small one. Exits
with 1 if a plain connection takes 8 KiB, or if memory still grows in the last third of a flood.
"""
import argparse
import contextlib
import json
import resource
import shutil
import socket
import ssl
import struct
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import MIB, TOLLGATE, Server, free_port, nginx

END = b"<end>"
ANSWER = f"expires 1d; add_header ETag '\"1\"'; add_header Vary Kind; return 200 '{END.decode()}';"
CONNECTION_TARGET = 8192
LEVEL_TOLERANCE = 1.05
SAMPLES = 6
FLOODERS = 8
PIPELINE = 50
# Each has an ALPN protocol, or none without TLS, and says whether a request is made.
KINDS = {"HTTP/1.1, fresh": ("", False), "HTTP/1.1, after a request": ("", True),
         "TLS, after a request": ("http/1.1", True), "HTTP/2, after a request": ("h2", True)}


@contextlib.contextmanager
def name_server() -> Iterator[int]:
    """Gives every name the address 127.0.0.1. Yields its port."""
    def answer_all() -> None:
        while (received := server.recvfrom(512))[0]:
            query, asker = received
            question = query[12:query.index(0, 12) + 5]
            wants_ipv4 = question.endswith(b"\0\1\0\1")
            record = struct.pack("!HHHIH4B", 0xC00C, 1, 1, 3600, 4, 127, 0, 0, 1)
            counts = struct.pack("!5H", 0x8180, 1, wants_ipv4, 0, 0)
            server.sendto(query[:2] + counts + question + record * wants_ipv4, asker)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=answer_all)
        thread.start()
        try:
            yield server.getsockname()[1]
        finally:
            server.sendto(b"", server.getsockname())
            thread.join()


class Bench:
    def __init__(self, program: Path, folder: Path, origin: Server, dns_port: int) -> None:
        self.program, self.folder, self.origin, self.dns_port = program, folder, origin, dns_port
        self.certificate, self.key = folder / "certificate.pem", folder / "key.pem"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost", "-addext",
                        "subjectAltName=DNS:localhost", "-out", self.certificate, "-keyout",
                        self.key], check=True, capture_output=True)

    def tollgate(self, secure: bool = False, disk: int = 0) -> Server:
        config, port = Path(tempfile.mkdtemp(dir=self.folder)) / "tollgate.yaml", free_port()
        tls = {"listen": f"127.0.0.1:{port}", "certificate": str(self.certificate),
               "key": str(self.key)}
        config.write_text(json.dumps({
            "listen": f"127.0.0.1:{0 if secure else port}", **({"tls": tls} if secure else {}),
            "admin": "off", "workers": 2, "state_dir": "state", "access_log": "off",
            "dns_servers": f"127.0.0.1:{self.dns_port}", "timeouts": {"client_idle": "1h"},
            "cache": {"memory": 16 * MIB, "disk": disk}}))
        return Server([str(self.program), "serve", "--config", str(config)], port)

    def nginx(self, secure: bool, connections: int) -> Server:
        folder, port = Path(tempfile.mkdtemp(dir=self.folder)), free_port()
        temporary = "".join(f"{kind}_temp_path {folder}/{kind};"
                            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid {folder}/nginx.pid;
            events {{ worker_connections {connections}; }}
            http {{ access_log off; keepalive_timeout 1h; client_header_timeout 1h; {temporary}
                    ssl_certificate {self.certificate}; ssl_certificate_key {self.key};
                    ssl_protocols TLSv1.3;
                    server {{ listen 127.0.0.1:{port} backlog=4096 {"ssl http2" * secure};
                              {ANSWER} }} }}""")
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        return Server([program, "-e", "stderr", "-c", str(folder / "nginx.conf")], port)

    def request(self, host: str = "127.0.0.1", path: int = 0, kind: int = 0) -> bytes:
        return (f"GET http://{host}:{self.origin.port}/{path} HTTP/1.1\r\n"
                f"Host: {host}\r\nKind: {kind}\r\n\r\n").encode()

    def http2_request(self) -> bytes:
        """The preface, empty settings and their acknowledgement, and a GET on stream 1."""
        authority = f"127.0.0.1:{self.origin.port}".encode()
        fields = b"\x82\x86\x84\x01%c%s" % (len(authority), authority)
        frames = [(4, 0, 0, b""), (4, 1, 0, b""), (1, 5, 1, fields)]
        return b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"".join(
            struct.pack("!BHBBI", 0, len(payload), kind, flags, stream) + payload
            for kind, flags, stream, payload in frames)

    def memory_with(self, server: Server, count: int, protocol: str, used: bool) -> int:
        """While it has `count` idle connections, and one that has just been answered."""
        context = ssl.create_default_context(cafile=self.certificate)
        context.set_alpn_protocols([protocol or "http/1.1"])
        with contextlib.ExitStack() as held:
            for number in range(count, -1, -1):
                client = socket.create_connection(("127.0.0.1", server.port), 120)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                if protocol:
                    client = context.wrap_socket(client, server_hostname="localhost")
                held.enter_context(client)
                # An answer now and then shows that the connections before it have been accepted.
                if used or number % 1000 == 0:
                    exchange(client, [self.http2_request() if protocol == "h2" else self.request()])
            memory = server.memory()
        return memory

    def compare_idle(self, most: int) -> bool:
        print(f"{'Bytes for each idle one':28}{'Tollgate':>10}{'nginx':>10}{'Connections':>14}")
        met = True
        for name, (protocol, used) in KINDS.items():
            secure = bool(protocol)
            # Ten times the handshakes take minutes, and change the figure by a few percent.
            count = max(most // 10, 1) if secure else most
            with contextlib.closing(self.tollgate(secure)) as proxy:
                empty = self.memory_with(proxy, 10, protocol, used)
                ours = (self.memory_with(proxy, count, protocol, used) - empty) / count
            with contextlib.closing(self.nginx(secure, 64)) as peer:
                empty = self.memory_with(peer, 10, protocol, used)
            # nginx closes idle connections once fewer than a sixteenth of its table is free.
            with contextlib.closing(self.nginx(secure, count + count // 12 + 64)) as peer:
                theirs = (self.memory_with(peer, count, protocol, used) - empty) / count
            print(f"{name:28}{ours:10,.0f}{theirs:10,.0f}{count:14,}", flush=True)
            met = met and (secure or ours < CONNECTION_TARGET)
        return met

    def flood(self, name: str, request: Callable[[int], bytes], count: int, disk: int = 0) -> bool:
        step, samples = count // SAMPLES, []
        with (contextlib.closing(self.tollgate(disk=disk)) as proxy,
              ThreadPoolExecutor(FLOODERS) as pool):
            def send(numbers: range) -> None:
                with socket.create_connection(("127.0.0.1", proxy.port), 120) as client:
                    for first in range(0, len(numbers), PIPELINE):
                        exchange(client, list(map(request, numbers[first:first + PIPELINE])))

            for start in range(0, step * SAMPLES, step):
                list(pool.map(send, [range(start + each, start + step, FLOODERS)
                                     for each in range(FLOODERS)]))
                samples.append(proxy.memory() / MIB)
        level = samples[-1] <= samples[SAMPLES * 2 // 3 - 1] * LEVEL_TOLERANCE
        print(f"{name:28}{''.join(f'{each:8.1f}' for each in samples)}  "
              f"{'level' if level else 'GROWING'}", flush=True)
        return level

    def watch_floods(self, count: int) -> bool:
        print(f"Resident MiB after each {count // SAMPLES:,} requests, with cache.memory at 16 MiB")
        return all([
            self.flood("URLs", lambda number: self.request(path=number), count),
            self.flood("URLs, with 64 MiB of disk", lambda number: self.request(path=number), count,
                       disk=64 * MIB),
            self.flood("Hosts", lambda number: self.request(host=f"host-{number}.test"), count),
            self.flood("Vary values", lambda number: self.request(kind=number), count)])


def exchange(client: socket.socket, requests: list[bytes]) -> None:
    client.sendall(b"".join(requests))
    received = b""
    while received.count(END) < len(requests):
        if not (data := client.recv(1 << 16)):
            raise SystemExit(f"the server closed the connection after {received[-300:]!r}")
        received += data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=TOLLGATE)
    parser.add_argument("--connections", type=int, default=10_000, help="0 leaves that part out")
    parser.add_argument("--requests", type=int, default=240_000, help="in each flood; likewise")
    options = parser.parse_args()
    most_descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_descriptors, most_descriptors))

    with (tempfile.TemporaryDirectory() as name, name_server() as dns_port,
          contextlib.closing(nginx(Path(name) / "origin", ANSWER)) as origin):
        bench = Bench(options.program, Path(name), origin, dns_port)
        small = not options.connections or bench.compare_idle(options.connections)
        level = not options.requests or bench.watch_floods(options.requests)
    raise SystemExit(0 if small and level else 1)


if __name__ == "__main__":
    main()
