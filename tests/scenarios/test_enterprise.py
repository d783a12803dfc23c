"""Client and destination rules, passwords, parent proxies and limits for each client."""
import base64
import socket
import subprocess

import pytest

from support.http2 import Http2
from support.secure import HOST, get, intercepted, rule, to_tls_listener
from support.servers import Origin, free_port, is_listening
from support.wire import head, request, response, wait_until

FRESH = {"Cache-Control": "max-age=60"}


def login(user="ada", password="open sesame:é"):
    return {
        "Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def htpasswd(file, *options, user="ada"):
    done = subprocess.run(["htpasswd", "-ni", *options, user], input="open sesame:é".encode(),
                          capture_output=True, check=True)
    with open(file, "ab") as output:
        output.write(done.stdout)
    return str(file)


def connect_from(proxy, address):
    return proxy.keep(socket.create_connection(proxy.addresses[0], source_address=(address, 0)))


def connect_status(proxy, target, headers=()):
    return proxy.connect().send(head(f"CONNECT {target} HTTP/1.1", headers)).read_head().status


def test_a_denied_client_gets_nothing_even_from_the_cache(start_proxy, origin):
    origin.serve(response(headers=FRESH))
    proxy = start_proxy(deny_clients="127.0.0.2/31")
    assert proxy.fetch(origin.url()).status == 200
    assert connect_from(proxy,
                        "127.0.0.3").send(request(origin.url())).read_response().status == 403


def test_hosts_can_be_denied_and_a_last_rule_makes_an_allow_list(start_proxy, origin):
    origin.serve(response())
    proxy = start_proxy(origins=[{"match": HOST, "connect_to": origin.authority},
                                 {"match": "*", "deny": True, "intercept": True}])
    assert proxy.fetch(f"http://{HOST}/").status == 200
    for url in origin.url(), "http://other.example/", "https://other.example/":
        assert "detail=host-forbidden" in proxy.fetch(url)["Cache-Status"]
    assert connect_status(proxy, "other.example:443") == 403
    assert proxy.fetch("http://other.example../").status == 400
    assert connect_status(proxy, "other.example..:443") == 400


def test_a_denied_network_is_judged_after_dns(start_proxy, dns, cleanup):
    origin = cleanup(Origin("127.0.0.2"))
    dns.records[HOST] = ["127.0.0.2"]
    proxy = start_proxy(deny_destinations="127.0.0.2", connect_ports=origin.port)
    assert proxy.fetch(f"http://{HOST}:{origin.port}/").status == 403
    assert connect_status(proxy, f"{HOST}:{origin.port}") == 403


def test_port_lists_take_ranges(start_proxy, origin, cleanup):
    low, high = sorted([origin, cleanup(Origin())], key=lambda each: each.port)
    low.serve(response())
    proxy = start_proxy(url_ports=f"{low.port - 1}-{low.port}",
                        connect_ports=[f"{high.port} - 65535"],
                        origins=[{"match": "127.0.0.1", "intercept": True}])
    assert [proxy.fetch(each.url()).status for each in (low, high)] == [200, 403]
    assert [connect_status(proxy, each.authority) for each in (low, high)] == [403, 200]


def test_the_limit_for_one_client_spares_the_others(start_proxy, origin):
    origin.serve(response())
    proxy = start_proxy(max_connections_per_client=2)
    held = [proxy.send(origin.url()) for _ in range(2)]
    assert [each.read_response().status for each in held] == [200, 200]
    assert proxy.connect().read_response().status == 429
    assert connect_from(proxy,
                        "127.0.0.2").send(request(origin.url())).read_response().status == 200
    proxy.settle()
    assert proxy.fetch(origin.url()).status == 200


@pytest.mark.parametrize("form", ["-B", "-m", "-s", "-2", "-5"])
def test_passwords_in_every_form_that_htpasswd_writes(start_proxy, origin, tmp_path, form):
    origin.serve(response(headers=FRESH))
    proxy = start_proxy(htpasswd=htpasswd(tmp_path / "users", form))
    assert proxy.fetch(origin.url(), login()).status == 200
    assert origin.requests[0]["Proxy-Authorization"] is None
    assert proxy.log_lines(1)[0][7] == "ada"
    for headers in ({}, login(password="open"), login(user="bob"),
                    login(password="open sesame:é\0"), {"Proxy-Authorization": "Basic ===="
                                                        }, {"Proxy-Authorization": "Bearer a"}):
        reply = proxy.fetch(origin.url(), headers)
        assert (reply.status, reply["Proxy-Authenticate"][:5]) == (407, "Basic")
    assert proxy.fetch(origin.url(), login()).is_hit


def test_a_challenge_keeps_the_connection_and_each_request_logs_in(start_proxy, origin, tmp_path):
    origin.serve(response())
    proxy = start_proxy(htpasswd=htpasswd(tmp_path / "users", "-B"), tls={"listen": "127.0.0.1:0"})
    client, attempts = proxy.connect(), [({}, 407), (login(), 200), ({}, 407)]
    multiplexed = Http2(to_tls_listener(proxy, "h2").socket)
    for headers, status in attempts:
        assert client.send(request(origin.url(), headers)).read_response().status == status
        assert multiplexed.fetch(origin.url(), headers).status == status


def test_an_upload_waits_for_its_password_to_be_checked(start_proxy, origin, tmp_path):
    origin.serve(lambda asked: response(asked.body))
    proxy = start_proxy(htpasswd=htpasswd(tmp_path / "users", "-B"))
    assert proxy.fetch(origin.url(), login(), method="PUT", body=b"data").body == b"data"


def test_the_login_of_a_connect_covers_what_is_inside(start_proxy, authority, cleanup, tmp_path):
    site = cleanup(Origin(tls=authority.issue(HOST).context()))
    site.serve(response())
    proxy = start_proxy(htpasswd=htpasswd(tmp_path / "users", "-B"),
                        origins=[rule(authority, site)])
    assert connect_status(proxy, f"{HOST}:443") == 407
    assert get(intercepted(proxy, headers=login()), "/").status == 200
    assert proxy.log_lines(2)[1][6:8] == [f"https://{HOST}/", "ada"]


def test_slow_hashes_hold_up_nobody_else_and_their_queue_is_bounded(start_proxy, origin, tmp_path):
    origin.serve(response())
    htpasswd(tmp_path / "users", "-B")
    with open(tmp_path / "users", "a") as users:
        users.write("slow:$6$rounds=999999999$salt$hash\n")  # Takes minutes to check.
    proxy = start_proxy(workers=1, htpasswd=str(tmp_path / "users"), timeouts={"client_head": "3s"})
    assert proxy.fetch(origin.url(), login()).status == 200
    waiting = [proxy.send(origin.url(), login("slow", guess)) for guess in range(16)]
    assert proxy.fetch(origin.url(), login()).status == 200
    assert proxy.fetch(origin.url(), login("slow", "more")).status == 503
    assert proxy.stats()["reasons"]["login-busy"] == 1
    assert {each.read_response().status for each in waiting} == {503}
    proxy.kill()


# Parents


@pytest.fixture
def child(start_proxy, origin):
    """Its parent is `origin`, for `HOST` and for loopback addresses."""
    return start_proxy(workers=1, deny_destinations="127.0.0.9", origins=[
        {"match": [HOST, "127.*"], "parent": f"http://kid:p%40ss@{origin.authority}/"}])


def test_a_parent_is_sent_whole_urls_with_our_credentials(child, origin, dns):
    origin.serve(response(headers=FRESH))
    assert child.fetch(f"http://{HOST}/a?b", login()).body == b"hello"
    assert child.fetch(f"http://{HOST}/a?b").is_hit
    asked, = origin.requests
    assert (asked.target, asked["Host"]) == (f"http://{HOST}/a?b", HOST)
    assert asked["Proxy-Authorization"] == login("kid", "p@ss")["Proxy-Authorization"]
    assert child.log_lines(1)[0][8] == "FIRSTUP_PARENT/127.0.0.1" and dns.questions == []
    assert child.fetch("http://127.0.0.9/").status == 403


def test_a_tunnel_goes_through_the_parent(child, origin):
    client = child.connect().send(head(f"CONNECT {HOST}:443 HTTP/1.1") + b"early")
    parent = origin.next_request()
    assert origin.requests[0].start == f"CONNECT {HOST}:443 HTTP/1.1"
    assert origin.requests[0]["Proxy-Authorization"] == login("kid", "p@ss")["Proxy-Authorization"]
    parent.send(head("HTTP/1.0 200 Connection established", {"Content-Length": 9}) + b"banner")
    assert client.read_head().status == 200 and client.read(6) == b"banner"
    assert parent.read(5) == b"early"


@pytest.mark.parametrize("scheme, answer", [("http", response(status=407)),
                                            ("https", response(status=407)),
                                            ("https", response(status=403)),
                                            ("https", b"garbage\r\n\r\n")])
def test_a_parents_refusal_is_a_502_and_no_challenge(child, origin, scheme, answer):
    origin.serve(answer)
    reply = child.fetch(f"{scheme}://{HOST}/")
    assert reply.status == 502 and "detail=parent-refused" in reply["Cache-Status"]


def test_https_through_a_real_parent(start_proxy, authority, cleanup, tmp_path):
    site, port = cleanup(Origin(tls=authority.issue("127.0.0.1").context())), free_port()
    site.serve(response(headers=FRESH))
    (tmp_path /
     "tinyproxy.conf").write_text(f"Listen 127.0.0.1\nPort {port}\nBasicAuth kid secret\n")
    with subprocess.Popen(["tinyproxy", "-d", "-c", tmp_path / "tinyproxy.conf"],
                          stdout=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: is_listening(port))
            for password, status in ("wrong", 502), ("secret", 200):
                proxy = start_proxy(origins=[{
                    "match": "127.0.0.1", "ca_file": str(authority.certificate),
                    "parent": f"kid:{password}@127.0.0.1:{port}"}])
                assert proxy.fetch(site.url()).status == status
        finally:
            parent.kill()
    assert [each["Proxy-Authorization"] for each in site.requests] == [None]
    assert proxy.fetch(site.url()).is_hit


def test_proxies_that_are_each_others_parents_see_the_loop(start_proxy):
    port = free_port()
    second = start_proxy(origins=[{"match": "*", "parent": f"127.0.0.1:{port}"}])
    first = start_proxy(listen=f"127.0.0.1:{port}",
                        origins=[{"match": "*", "parent": f"127.0.0.1:{second.port}"}])
    assert first.fetch(f"http://{HOST}/").status == 508
    assert connect_status(first, f"{HOST}:443") == 502
    first.await_stats(requests=4)
    assert first.stats()["reasons"]["loop"] == 2
