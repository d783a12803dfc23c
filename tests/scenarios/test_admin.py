"""Purging, looking up, and who may use the admin listener."""
import base64
import json
import resource
import subprocess
import threading
import urllib.parse

import pytest

from support.bucket import MIB, read
from support.programs import tollgate
from support.wire import head, response

FRESH = {"Cache-Control": "max-age=3600", "ETag": '"1"'}
TOKEN = "0123456789abcdef"
URLS = [
    "http://a.example/x/1", "http://a.example/x/2?q=1", "http://a.example/y",
    "http://a.example:81/x/1", "http://b.a.example/x/1", "http://a.example.example/x/1"]


@pytest.fixture
def start(start_proxy, origin):
    def start_with(*rules, **settings):
        return start_proxy(origins=[*rules, {"match": "*.example", "connect_to": origin.authority}],
                           **settings)
    return start_with


def command(proxy, *arguments, **options):
    return tollgate(*arguments, "-c", proxy.config, "--admin", f"127.0.0.1:{proxy.admin_port}",
                    **options)


def look_up(proxy, url):
    return json.loads(proxy.admin("/api/lookup?url=" + urllib.parse.quote(url, safe="")).body)


@pytest.mark.parametrize("target, gone", [(["HTTP://A.example:80/x/1"], [0]),
                                          (["http://a.example/x/2?q=1"], [1]),
                                          (["http://a.example/x/2"], []),
                                          (["--prefix", "http://a.example/x/"], [0, 1]),
                                          (["--prefix", "http://a.example"], [0, 1, 2]),
                                          (["--domain", "A.example"], [0, 1, 2, 3]),
                                          (["--domain", "*.a.example", URLS[2]], [2, 4])])
def test_purge_removes_what_it_names_and_no_more(start, origin, tier, target, gone):
    proxy = start(cache=tier)
    origin.serve(response(headers=FRESH))
    for url in URLS:
        proxy.fetch(url)
    proxy.settle()
    assert json.loads(command(proxy, "purge", "--json", *target).stdout) == {"purged": len(gone)}
    assert [n for n, url in enumerate(URLS) if not proxy.fetch(url).is_hit] == gone


@pytest.mark.parametrize("store, fetched, typed", [
    ("off", "/my%20file", "/my file"), ("off", "/a", "/a \r"),
    ("s3", "/year%3D25/a", "/year=25/a")])
def test_a_url_is_found_and_purged_as_an_operator_types_it(start, origin, store, fetched, typed):
    proxy = start({"match": "b.example", "store": store, "connect_to": origin.authority})
    origin.serve(response(headers=FRESH))
    proxy.fetch("http://b.example" + fetched)
    assert look_up(proxy, "http://b.example" + typed)["stored"]
    assert "--prefix" in command(proxy, "purge", "http://b.example/*").stderr
    assert command(proxy, "purge", "http://b.example" + typed).stdout == "Purged 1 response\n"


def test_a_prefix_reaches_a_stores_keys_however_they_are_escaped(start, origin):
    proxy = start({"match": "b.example", "store": "s3", "connect_to": origin.authority})
    origin.serve(response(headers=FRESH))
    for path in "/y%3D1/a", "/y=1/b", "/y=1/100%.png", "/y=2/a":
        proxy.fetch("http://b.example" + path)
    assert "Purged 3" in command(proxy, "purge", "--prefix", "http://b.example/y=1/").stdout


def test_a_purge_reaches_heads_on_disk_and_outlives_a_crash(start, origin, tmp_path):
    origin.serve(response(headers=FRESH))
    proxy = start(state_dir=str(tmp_path / "kept"))
    for url in URLS:
        proxy.fetch(url)
    proxy.close()
    proxy = start(state_dir=str(tmp_path / "kept"))
    assert command(proxy, "purge", "--domain", "a.example").stdout == "Purged 4 responses\n"
    proxy.kill()
    proxy = start(state_dir=str(tmp_path / "kept"))
    assert [look_up(proxy, url)["stored"] for url in URLS] == [False] * 4 + [True] * 2


@pytest.mark.parametrize("answered", [False, True])
def test_a_purge_bars_its_own_fetches_under_way_and_no_others(start, origin, answered):
    proxy, reply, transfers = start(), response(headers=FRESH), []
    for url in URLS[0], URLS[4]:
        client, server = proxy.send(url), origin.next_request()
        server.send(reply[:-2] if answered else b"")
        transfers.append((client, server, client.read_head() if answered else None))
    command(proxy, "purge", "--domain", "a.example")
    for client, server, begun in transfers:
        server.send(reply[-2:] if answered else reply)
        assert (client.read_body(begun) if answered else client.read_response()).body == b"hello"
    proxy.settle()
    assert [look_up(proxy, url)["stored"] for url in (URLS[0], URLS[4])] == [False, True]


def test_a_private_object_is_found_and_purged_by_any_link_to_it(start, origin):
    proxy = start({"match": "b.example", "store": "s3", "connect_to": origin.authority})
    origin.serve(response(headers=FRESH))
    proxy.fetch("http://b.example/k?X-Amz-Signature=1")
    assert "checked with the store" in command(proxy, "lookup", "http://b.example/k").stdout
    assert "Purged 1 response\n" == command(proxy, "purge",
                                            "http://b.example/k?X-Amz-Signature=2").stdout


@pytest.mark.parametrize("store, links, prefix", [
    ("s3", ["/k?X-Amz-Signature=1", "/k?versionId=7&X-Amz-Signature=1", "/k2"], "/k?"),
    ("gcs", [f"/download/storage/v1/b/{name}?alt=media" for name in ("b/o/1", "b/o/2", "c/o/1")],
     "/download/storage/v1/b/b/")])
def test_a_prefix_from_the_log_finds_a_stores_objects(start, origin, store, links, prefix):
    proxy = start({"match": "b.example", "store": store, "connect_to": origin.authority})
    origin.serve(response(headers=FRESH))
    urls = [f"http://b.example{link}" for link in links]
    for url in urls:
        proxy.fetch(url)
    said = command(proxy, "purge", "--prefix", f"http://b.example{prefix}").stdout
    assert said == "Purged 2 responses\n"
    assert [look_up(proxy, url)["stored"] for url in urls] == [False, False, True]


def test_an_address_is_purged_with_or_without_brackets(start, origin):
    proxy = start({"match": "[::1]", "connect_to": origin.authority})
    origin.serve(response(headers=FRESH))
    for domain in "[::1]", "::1":
        proxy.fetch("http://[::1]/")
        assert command(proxy, "purge", "--domain", domain).stdout == "Purged 1 response\n"


def test_a_purge_that_the_disk_did_not_record_is_an_error(start, origin):
    proxy = start()
    origin.serve(response(headers=FRESH))
    proxy.fetch(URLS[0])
    proxy.settle()
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    assert "could undo the purge" in command(proxy, "purge", URLS[0], status=1).stderr
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    command(proxy, "purge", URLS[0])
    assert not look_up(proxy, URLS[0])["stored"]


def test_a_purge_says_so_if_the_disk_could_not_be_opened(start, tmp_path):
    (tmp_path / "kept/cache/index.sqlite").mkdir(parents=True)
    proxy = start(state_dir=str(tmp_path / "kept"))
    assert "only memory was purged" in command(proxy, "purge", URLS[0], status=1).stderr


def test_a_look_up_tells_what_is_held(proxy, bucket):
    url = bucket.put("/a+b%20c", 4 * MIB)
    read(proxy, bucket, url, (0, MIB))
    proxy.advance(4000)
    assert look_up(proxy, url)["copies"] == [{
        "status": 200, "length": 4 * MIB, "held_bytes": MIB, "fresh": False, "checked": False,
        "age_seconds": 4000}]
    assert command(proxy, "lookup",
                   url).stdout == "Stored: status 200, 1 MiB of 4 MiB, 4000 s old, stale\n"


def test_a_look_up_tells_why_not(start, origin):
    proxy = start({"match": "off.example", "cache": False}, {"match": "no.example", "deny": True})
    origin.serve(lambda asked: response(headers={"Cache-Control": "private"}
                                        if asked.target == "/own" else FRESH))
    for path in "own", "purged", "written":
        proxy.fetch(f"http://a.example/{path}")
    command(proxy, "purge", "http://a.example/purged")
    proxy.fetch("http://a.example/written", method="DELETE")
    expected = {
        "http://a.example/own": "private", "http://a.example/purged": "evicted",
        "http://a.example/written": "superseded", "http://a.example/new": "uri-miss",
        "https://a.example/": "tunnelled", "http://off.example/": "cache-off",
        "http://no.example/": "host-forbidden",
        "https://b.s3.amazonaws.com/k?acl": "store-operation"}
    assert {url: look_up(proxy, url)["reason"] for url in expected} == expected
    assert "intercept: true" in command(proxy, "lookup", "https://a.example/").stdout


@pytest.mark.parametrize("arguments, problem",
                         [(["purge"], "give a URL"), (["purge", "a.example/x"], "whole URL"),
                          (["purge", "--domain", ""], "host name"),
                          (["purge", "--domain", "http://a.example"], "no scheme"),
                          (["purge", "--prefix", "http://a.example/?q"], "end the prefix"),
                          (["lookup", "nonsense"], "whole URL")])
def test_mistakes_name_their_cause(proxy, arguments, problem):
    assert problem in command(proxy, *arguments, status=2).stderr


def test_a_proxy_that_is_not_there(proxy, origin):
    def answer_and_close():
        with origin.next_request() as connection:
            connection.send(response())

    threading.Thread(target=answer_and_close).start()
    assert "not Tollgate's admin" in tollgate("purge", "--admin", origin.authority, URLS[0],
                                              status=1).stderr
    proxy.kill()
    assert "is the proxy running" in command(proxy, "purge", URLS[0], status=1).stderr


@pytest.mark.parametrize("headers, method, status", [
    ({"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}, "POST", 200),
    ({}, "GET", 405), ({"Origin": "http://evil.example"}, "POST", 403),
    ({"Origin": "null"}, "POST", 403), ({"Origin": "http://localhost:81"}, "POST", 403),
    ({"Sec-Fetch-Site": "same-site"}, "POST", 403),
    ({"Host": "evil.example", "Origin": "http://evil.example"}, "POST", 403)])
@pytest.mark.parametrize("token", [{}, {"admin_token": TOKEN}], ids=["open", "token"])
def test_no_other_site_can_purge(start, origin, headers, method, status, token):
    proxy = start(**token)
    origin.serve(response(headers=FRESH))
    proxy.fetch(URLS[0])
    assert proxy.admin("/api/purge?domain=*", method, headers).status == status
    assert proxy.fetch(URLS[0]).is_hit == (status != 200)


def test_without_a_token_no_other_site_can_read_either(proxy):
    foreign = {"Host": "evil.example"}
    assert [
        proxy.admin(path, headers=foreign).status
        for path in ("/api/dashboard", "/", "/healthz")] == [403, 403, 200]


def test_a_token_guards_all_but_what_clients_need(start_proxy, tmp_path, monkeypatch):
    (tmp_path / "token").write_text(TOKEN + "\r\n")
    proxy = start_proxy(admin_token=TOKEN)
    del proxy.settings["admin_token"]
    proxy.reload(admin_token_file=str(tmp_path / "token"))
    basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    for path in "/", "/metrics", "/api/stats", "/api/dashboard":
        assert [
            proxy.admin(path, headers={"Authorization": value, "Host": "proxy.example"}).status
            for value in ("", "Bearer", f"Bearer {TOKEN}0", f"bearer {TOKEN}", basic)
        ] == [401] * 3 + [200] * 2
    for path in "/healthz", "/proxy.pac", "/ca.pem":
        assert proxy.admin(path, headers={"Authorization": ""}).status == 200
    command(proxy, "purge", URLS[0])
    monkeypatch.setenv("TOLLGATE_ADMIN_TOKEN", TOKEN + "0")
    assert "admin_token" in command(proxy, "purge", URLS[0], status=1).stderr


@pytest.mark.parametrize("text, problem", [("admin: 0.0.0.0:3129", "needs admin_token"),
                                           ("admin_token: hush", "16 to 512")])
def test_off_loopback_it_needs_a_real_token(tmp_path, text, problem):
    (tmp_path / "tollgate.yaml").write_text(text)
    error = tollgate("check", tmp_path / "tollgate.yaml", status=2).stderr
    assert problem in error and "hush" not in error


def test_it_cannot_be_reached_through_the_proxy(start_proxy, dns):
    parent, proxy = start_proxy(), start_proxy()
    port = proxy.admin_port
    dns.records["rebound.example"] = ["127.0.0.1"]
    proxy.reload(
        connect_ports=port,
        origins=[{"match": "own.example", "connect_to": f"127.0.0.1:{port}"},
                 {"match": "*.up.example", "parent": f"127.0.0.1:{parent.port}"}])
    for host in "127.0.0.1", "[::ffff:127.0.0.1]", "rebound.example", "own.example":
        assert "destination-forbidden" in proxy.fetch(
            f"http://{host}:{port}/healthz")["Cache-Status"]
        assert proxy.connect().send(
            head(f"CONNECT {host}:{port} HTTP/1.1")).read_head().status == 403
    dns.records["a.up.example"] = ["127.0.0.1"]
    assert b"through the proxy" in proxy.fetch(f"http://a.up.example:{port}/healthz").body
    parent.reload(connect_ports=port)
    assert proxy.connect().send(
        head(f"CONNECT a.up.example:{port} HTTP/1.1")).read_head().status == 403


def test_the_pac_file_sends_the_rules_hosts_to_the_proxy(start_proxy):
    def decisions(proxy):
        script = proxy.admin("/proxy.pac").body.decode() + """
            function shExpMatch(text, pattern) {
              const expression = pattern.replaceAll(".", "[.]").replaceAll("*", ".*")
              return new RegExp(`^${expression}$`).test(text)
            }
            for (const host of ["B.s3.amazonaws.com.", "a.example", "b.example"]) {
              console.log(FindProxyForURL("", host))
            }"""
        return subprocess.run(["node"], input=script, capture_output=True, text=True,
                              check=True).stdout.splitlines()
    proxy = start_proxy()
    through = f"PROXY 127.0.0.1:{proxy.port}"
    assert decisions(proxy) == [through] * 3
    proxy.reload(origins=[{"match": ["*.s3.amazonaws.com", "A.example"]}])
    assert decisions(proxy) == [through, through, "DIRECT"]
