"""curl, wget and urllib, through `tollgate serve`, from nginx."""
import gzip
import os
import subprocess
import sys

import pytest

from support.nginx import Nginx
from support.wire import PATIENCE, content

BODY = content(3_000_000)
URLLIB = """
import sys, urllib.request
reply = urllib.request.urlopen(sys.argv[1])
sys.stderr.write(str(reply.headers))
sys.stdout.buffer.write(reply.read())
"""
CURL = ["curl", "--silent", "--fail", "--dump-header", "/dev/stderr"]
CLIENTS = {
    "curl": CURL,
    "curl-1.0": [*CURL, "--http1.0"],
    "wget": ["wget", "--quiet", "--no-hsts", "--server-response", "--output-document=-"],
    "urllib": [sys.executable, "-c", URLLIB],
}


@pytest.fixture
def nginx(tmp_path, cleanup):
    server = cleanup(Nginx(tmp_path / "nginx", server="""
        location /fresh/ { expires 1h; }
        location /zipped/ { expires 1h; gzip on; gzip_types *; gzip_proxied any; gzip_vary on; }
        location /uploads/ { dav_methods PUT; client_max_body_size 0; expires 1h; }"""))
    for folder in "fresh", "plain", "zipped", "uploads":
        (server.root / folder).mkdir()
        (server.root / folder / "file").write_bytes(BODY)
        os.utime(server.root / folder / "file", (1e9, 1e9))
    return server


@pytest.fixture
def run(start_proxy, nginx):
    """Runs a client with the proxy in its environment. Returns the body and the headers."""
    proxy = start_proxy(real_time=True, connect_ports=nginx.port)
    environment = {"PATH": os.environ["PATH"], "http_proxy": f"http://127.0.0.1:{proxy.port}"}

    def run_client(*command):
        done = subprocess.run(command, env=environment, capture_output=True, check=True,
                              timeout=PATIENCE)
        return done.stdout, done.stderr.decode()
    return run_client


@pytest.mark.parametrize("folder", ["fresh", "plain"])
@pytest.mark.parametrize("client", CLIENTS.values(), ids=CLIENTS)
def test_the_second_fetch_is_a_hit(run, nginx, client, folder):
    for status in "tollgate; fwd=uri-miss; stored", "tollgate; hit":
        body, headers = run(*client, nginx.url(f"/{folder}/file"))
        assert body == BODY and f"Cache-Status: {status}" in headers
    assert nginx.requests(1) == [f"GET 200 {len(BODY)}"]


def test_a_reload_costs_only_a_304(run, nginx):
    for _ in range(2):
        assert run(*CURL, "-H", "Cache-Control: no-cache", nginx.url("/fresh/file"))[0] == BODY
    assert nginx.requests(2) == [f"GET 200 {len(BODY)}", "GET 304 0"]


def test_compressed_and_plain_forms_are_kept_apart(run, nginx):
    url = nginx.url("/zipped/file")
    for _ in range(2):
        assert gzip.decompress(run(*CURL, "-H", "Accept-Encoding: gzip", url)[0]) == BODY
        assert run(*CURL, url)[0] == BODY
    assert len(nginx.requests(2)) == 2


def test_an_upload_replaces_the_cached_copy(run, nginx, tmp_path):
    url, file = nginx.url("/uploads/file"), tmp_path / "new"
    file.write_bytes(content(2_000_000, seed=1))
    assert run(*CURL, url)[0] == BODY
    assert "100 Continue" in run(*CURL, "--upload-file", file, url)[1]
    assert run(*CURL, url)[0] == file.read_bytes()


def test_curl_tunnels(run, nginx):
    assert run(*CURL, "--proxytunnel", nginx.url("/fresh/file"))[0] == BODY
