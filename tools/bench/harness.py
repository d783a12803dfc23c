"""Starts and watches the programs that the benchmarks measure, all on loopback."""
import contextlib
import http.client
import json
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

TOLLGATE = Path(__file__).resolve().parents[2] / "build" / "tollgate"
MIB = 1 << 20


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition: Callable[[], bool], seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("gave up waiting")
        time.sleep(0.01)


class Server:
    def __init__(self, command: list[str], port: int) -> None:
        self.port = port
        self.started = time.monotonic()
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL,
                                        stderr=subprocess.DEVNULL)
        wait_until(lambda: is_listening(port))

    def memory(self, field: str = "VmRSS") -> int:
        """In bytes. VmHWM is the peak."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))

    def close(self) -> None:
        self.process.terminate()
        self.process.wait()


class Tollgate(Server):
    def __init__(self, folder: Path, memory: int, disk: int) -> None:
        port, self.admin_port = free_port(), free_port()
        config = folder / "tollgate.yaml"
        config.write_text(json.dumps({
            "listen": f"127.0.0.1:{port}", "admin": f"127.0.0.1:{self.admin_port}",
            "state_dir": "state", "access_log": "off", "cache": {"memory": memory, "disk": disk}}))
        super().__init__([str(TOLLGATE), "serve", "--config", str(config)], port)

    def stat(self, name: str) -> float:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.admin_port)) as admin:
            admin.request("GET", "/api/stats")
            return float(json.load(admin.getresponse())[name])


def nginx(folder: Path, server: str, http_block: str = "") -> Server:
    """One nginx process, with these directives in its server and http blocks."""
    folder.mkdir()
    port = free_port()
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
        http {{ access_log off; sendfile on; keepalive_requests 1000000000; {temporary} {http_block}
                server {{ listen 127.0.0.1:{port}; {server} }} }}""")
    program = shutil.which("nginx") or "/usr/sbin/nginx"
    return Server([program, "-e", "stderr", "-c", str(folder / "nginx.conf")], port)


@contextlib.contextmanager
def get(proxy: Server, url: str) -> Iterator[http.client.HTTPResponse]:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", proxy.port, 120)) as client:
        client.request("GET", url)
        yield client.getresponse()
