"""SIGHUP."""
import concurrent.futures
import itertools
import random
import threading

import pytest

from support.bucket import MIB, read
from support.secure import HOST, get, intercepted, rule
from support.servers import Origin
from support.wire import content, head, request, response, wait_until

FRESH = {"Cache-Control": "max-age=3600", "ETag": '"1"'}
POLICIES = ["lru", "payback", "gdsf-cost", "s3fifo", "icloud", "sieve", "lfuda", "random"]


def test_rules_prices_and_access_change_and_the_cache_and_connections_stay(start_proxy, origin):
    origin.serve(response(bytes(MIB), FRESH))
    proxy = start_proxy(default_price=1024, connect_ports=origin.port)
    connect = head(f"CONNECT {origin.authority} HTTP/1.1")
    kept, tunnel = proxy.send(origin.url()), proxy.connect().send(connect)
    kept.read_response(), tunnel.read_head()

    assert "reloaded" in proxy.reload(default_price=2048, connect_ports=[],
                                      origins=[{"match": HOST, "deny": True}])
    assert kept.send(request(origin.url())).read_response().is_hit
    proxy.await_stats(requests=2)
    assert (proxy.stats()["spent_usd"], proxy.stats()["saved_usd"]) == pytest.approx((1, 2))
    assert proxy.fetch(f"http://{HOST}/").status == 403
    assert proxy.connect().send(connect).read_head().status == 403
    assert tunnel.send(head("GET / HTTP/1.1")).read_response().status == 200


def test_interception_can_begin_and_a_user_can_be_removed(start_proxy, authority, cleanup,
                                                          tmp_path):
    site, users = cleanup(Origin(tls=authority.issue(HOST).context())), tmp_path / "users"
    site.serve(response())
    proxy = start_proxy()
    users.write_text("a:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=\n")  # The password is "b".
    proxy.reload(origins=[rule(authority, site)], htpasswd=str(users))
    login = {"Proxy-Authorization": "Basic YTpi"}
    client = intercepted(proxy, headers=login)
    assert get(client, "/").status == 200
    users.write_text("z:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=\n")
    proxy.reload()
    assert get(client, "/").status == 403 and proxy.fetch(f"https://{HOST}/", login).status == 407


@pytest.mark.parametrize("mistake, why", [({"cache": {"polcy": "lru"}}, "did you mean 'policy'"),
                                          ({"json_log": "/proc/absent/log"}, "cannot open")])
def test_a_bad_file_changes_nothing_says_why_and_still_reopens_the_log(proxy, origin, mistake, why):
    origin.serve(response())
    (proxy.state / "access.log").rename(proxy.state / "access.log.1")
    said = proxy.reload(deny_clients="127.0.0.1", **mistake)
    assert "old settings stay" in said and why in said
    assert proxy.fetch(origin.url()).status == 200 and len(proxy.log_lines(1)) == 1


def test_logs_are_reopened_and_can_be_turned_on_and_off(proxy, origin):
    origin.serve(response())
    proxy.fetch(origin.url("/old"))
    proxy.log_lines(1)
    (proxy.state / "access.log").rename(proxy.state / "access.log.1")
    proxy.reload()
    proxy.fetch(origin.url("/new"))
    assert [line[6] for line in proxy.log_lines(1)] == [origin.url("/new")]
    proxy.reload(access_log="off", json_log="on")
    proxy.fetch(origin.url("/json"))
    wait_until(lambda: "/json" in (proxy.state / "access.jsonl").read_text())
    assert len(proxy.log_lines(1)) == 1


def test_keys_that_need_a_restart_are_named_and_the_rest_applies(proxy, origin, tmp_path):
    changes = {"listen": "127.0.0.2:0", "admin": "off", "workers": 1, "dns_servers": "127.0.0.2",
               "state_dir": str(tmp_path / "new")}
    said = proxy.reload(**changes, tls={"listen": "127.0.0.1:0"},
                        cache={"disk": 0, "memory": "9MiB"})
    for key in [*changes, "tls.listen", "cache.disk (to or from 0)"]:
        assert f"{key} has changed, and needs a restart" in said
    stats = proxy.stats()
    assert (stats["memory_limit_bytes"], stats["disk_limit_bytes"]) == (9 * MIB, 10 << 30)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["memory", "disk"])
def test_a_size_comes_down_by_the_policy_and_goes_up_again(start_proxy, bucket, name):
    def cache(size):
        return {"policy": "lru", "disk": 0, name: size}
    proxy = start_proxy(workers=1, cache=cache("64MiB"))
    urls = [bucket.put(f"/{n}", MIB) for n in range(40)]
    for url in urls:
        proxy.fetch(url)
    proxy.settle()
    proxy.reload(cache=cache("10MiB"))
    stats = proxy.stats()
    assert 8 * MIB < stats[f"{name}_bytes"] <= stats[f"{name}_limit_bytes"] == 10 * MIB
    assert all(read(proxy, bucket, url).is_hit for url in urls[-8:])
    proxy.reload(cache=cache("64MiB"))
    for expected in False, True:
        assert all([read(proxy, bucket, url).is_hit for url in urls]) == expected


def test_with_a_disk_the_memory_comes_down_and_nothing_is_lost(start_proxy, bucket):
    proxy, urls = start_proxy(), [bucket.put(f"/{n}", MIB) for n in range(20)]
    for url in urls:
        proxy.fetch(url)
    proxy.settle()
    proxy.reload(cache={"memory": "4MiB"})
    assert proxy.stats()["memory_bytes"] <= 4 * MIB
    assert all(read(proxy, bucket, url).is_hit for url in urls)


@pytest.mark.parametrize("first_policy", ["lru", "gdsf-cost"])
@pytest.mark.parametrize("restarts", [False, True])
def test_what_is_stored_is_ranked_by_the_new_policy_and_prices(start_proxy, bucket, tmp_path,
                                                               first_policy, restarts):
    def settings(policy, size, dear):
        rules = [{"match": host, "connect_to": bucket.origin.authority,
                  "price": 9 if host == dear else 0.01} for host in ("a.example", "b.example")]
        return {"state_dir": str(tmp_path / "kept"), "cache": {"policy": policy, "disk": size},
                "origins": rules}
    proxy = start_proxy(**settings(first_policy, "64MiB", "b.example"))
    paths = [f"/{n}" for n in range(8)]
    for path in paths:
        bucket.put(path, MIB)
    for host, path in itertools.product("ab", paths):
        proxy.fetch(f"http://{host}.example{path}")
    proxy.settle()
    if restarts:
        proxy.close()
        proxy = start_proxy(**settings(first_policy, "64MiB", "b.example"))
    proxy.reload(**settings("gdsf-cost", "9MiB", "a.example"))
    assert all(proxy.fetch(f"http://a.example{path}").is_hit for path in paths)


def test_what_payback_has_learned_outlasts_a_change_of_policy(start_proxy):
    proxy = start_proxy()
    proxy.reload(cache={"policy": "lru"})
    assert "payback goes on from what it learned" in proxy.reload(cache={"policy": "payback"})


@pytest.mark.parametrize("name", ["memory", "disk"])
def test_a_reload_under_load_loses_no_request(start_proxy, origin, name):
    bodies = [content(1000 + 9000 * n, n) for n in range(60)]
    origin.serve(lambda asked: response(bodies[int(asked.target[1:])], FRESH))
    proxy, done = start_proxy(cache={"disk": 0, name: "8MiB"}), threading.Event()

    def load(seed):
        choices, client, count = random.Random(seed), proxy.connect(), 0
        while not done.is_set():
            number = choices.randrange(len(bodies))
            url = origin.url(f"/{number}")
            reply = client.send(request(url)).read_response() if seed % 2 else proxy.fetch(url)
            assert reply.body == bodies[number]
            count += 1
        return count

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(load, seed) for seed in range(4)]
        try:
            for turn, policy in enumerate(POLICIES * 2):
                served = proxy.stats()["requests"]
                wait_until(lambda: proxy.stats()["requests"] > served + 40)
                cache = {"disk": 0, name: "12MiB" if turn % 3 else "3MiB", "policy": policy}
                assert "reloaded" in proxy.reload(cache=cache, default_price=turn + 1)
        finally:
            done.set()
        proxy.await_stats(requests=sum(each.result() for each in clients))
    assert proxy.stats()["hits"] > 0
