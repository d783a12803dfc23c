"""curl, nghttp and h2load, through the proxy, from nghttpd and nginx."""
import itertools
import os
import subprocess

import pytest

from support.nginx import Nginx
from support.servers import free_port, is_listening
from support.wire import PATIENCE, content, wait_until

BODY = content(3_000_000)
HOST = "data.example"


def run(*command):
    return subprocess.run(list(map(str, command)), env={"PATH": os.environ["PATH"]}, check=True,
                          capture_output=True, timeout=4 * PATIENCE)


@pytest.fixture
def nginx(tmp_path, authority, cleanup):
    own, port = authority.issue(HOST), free_port()
    server = cleanup(
        Nginx(
            tmp_path / "nginx", http="keepalive_requests 50;", server=f"""
        listen 127.0.0.1:{port} ssl http2; ssl_certificate {own.certificate};
        ssl_certificate_key {own.key}; expires 1h; add_header X-Protocol $server_protocol;
        dav_methods PUT; client_max_body_size 0;
        location /pass {{ expires -1; etag off; return 200 "small"; }}"""
        ))
    server.tls_port = port
    (server.root / "file").write_bytes(BODY)
    return server


@pytest.fixture
def start(start_proxy, authority):
    def start_for(port, **more):
        return start_proxy(real_time=True, tls={"listen": "127.0.0.1:0"}, origins=[
            {"match": HOST, "intercept": True, "connect_to": f"127.0.0.1:{port}",
             "ca_file": str(authority.certificate), **more}])
    return start_for


def curl(proxy, path, *options, scheme="http"):
    port = proxy.tls_port if scheme == "https" else proxy.port
    done = run("curl", "--silent", "--show-error", "--fail", "--dump-header", "/dev/stderr",
               "--proxy", f"{scheme}://127.0.0.1:{port}", "--cacert", proxy.ca,
               "--proxy-cacert", proxy.ca, *options, f"https://{HOST}{path}")
    return done.stdout, done.stderr.decode().lower().split("\r\n\r\n")[-2]


def test_all_four_pairings_share_one_cache(start_proxy, authority, nginx, tmp_path):
    versions = {"--http1.1": "http/1.1 200", "--http2": "http/2 200"}
    for number, http2 in enumerate([False, True, False]):
        proxy = start_proxy(real_time=True, state_dir=str(tmp_path / "state"), origins=[
            {"match": HOST, "intercept": True, "connect_to": f"127.0.0.1:{nginx.tls_port}",
             "ca_file": str(authority.certificate), "http2": http2}])
        for option, status in versions.items() if number < 2 else ():
            body, headers = curl(proxy, f"/file?{http2}{option}", option)
            assert body == BODY and headers.startswith(status) and "; stored" in headers
            assert f"x-protocol: http/{'2.0' if http2 else '1.1'}" in headers
        if number < 2:
            proxy.close()
    for http2, filled_by, option in itertools.product([False, True], versions, versions):
        body, headers = curl(proxy, f"/file?{http2}{filled_by}", option)
        assert body == BODY and "tollgate; hit" in headers
    assert len(nginx.requests(4)) == 4


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_curl_uploads_and_downloads_through_either_listener(start, nginx, tmp_path, scheme,
                                                            version):
    proxy, new = start(nginx.tls_port), content(2_000_000, seed=1)
    (tmp_path / "new").write_bytes(new)
    assert curl(proxy, "/file", version, scheme=scheme)[0] == BODY
    curl(proxy, "/file", version, "--upload-file", tmp_path / "new", scheme=scheme)
    assert curl(proxy, "/file", version, scheme=scheme)[0] == new


def test_nghttp_from_nghttpd_with_small_windows_padding_and_trailers(start, authority, tmp_path):
    own, port = authority.issue(HOST), free_port()
    (tmp_path / "file").write_bytes(BODY)
    with subprocess.Popen([
            "nghttpd", "--address=127.0.0.1", f"--htdocs={tmp_path}", "--echo-upload",
            "--padding=200", "--window-bits=12", "--trailer=x-sum: 7",
            str(port), own.key, own.certificate]) as server:
        try:
            wait_until(lambda: is_listening(port))
            proxy = start(port)
            nghttp = ["nghttp", "--no-verify-peer", "--padding=200", "--window-bits=12",
                      f"--header=:authority: {HOST}", f"https://127.0.0.1:{proxy.tls_port}/file"]
            assert b"x-sum: 7" in run(*nghttp, "--verbose", "--null-out").stdout
            assert run(*nghttp).stdout == BODY
            assert run(*nghttp, f"--data={tmp_path / 'file'}").stdout == BODY
            proxy.await_stats(hits=1)

            # An upload on a new connection races the settings that make the window small.
            (tmp_path / "part").write_bytes(BODY[:100_000])
            for _ in range(12):
                nghttp[-1] = f"https://127.0.0.1:{start(port).tls_port}/file"
                assert run(*nghttp, f"--data={tmp_path / 'part'}").stdout == BODY[:100_000]
        finally:
            server.kill()


# nginx sends a GOAWAY after every 50 requests, with others in flight.
@pytest.mark.parametrize("path, count, size", [("/file", 60, len(BODY)), ("/pass", 2000, 5)])
def test_h2load(start, nginx, path, count, size):
    proxy = start(nginx.tls_port)
    report = run("h2load", f"--requests={count}", "--clients=4", "--max-concurrent-streams=10",
                 f"--header=:authority: {HOST}",
                 f"https://127.0.0.1:{proxy.tls_port}{path}").stdout.decode()
    assert f"{count} succeeded, 0 failed" in report and f"({count * size}) data" in report
    assert proxy.stats()["origin_connections"] < count / 10
