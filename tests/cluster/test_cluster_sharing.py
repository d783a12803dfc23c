"""Several nodes as one cache."""
import itertools
import json
import random

import pytest

from support.bucket import FRESH, MIB, read
from support.cluster import FORWARDED, KIB, PUBLIC, at_once, is_hit
from support.programs import replay, tollgate
from support.servers import Origin
from support.wire import chunk, head, request, response, wait_until

# A dollar for each MiB.
FLAT = 1024


def test_each_object_is_fetched_once_whichever_node_is_asked(cluster, site):
    nodes, urls = cluster.form(), site.fill(90)
    visits = [(node, url) for url in urls for node in nodes * 2]
    at_once(lambda visit: read(visit[0], site, visit[1]), visits)
    assert [site.fetches(url) for url in urls] == [1] * len(urls)

    owners = [nodes[0].look_up(url)["node"] for url in urls]
    for node in nodes:
        assert [(found["node"], found["stored"]) for found in map(node.look_up, urls)] == [
            (owner, True) for owner in owners]
        assert [reply["Cache-Status"] for reply in cluster.read([node], urls)] == [
            "tollgate; hit" + f", {FORWARDED}" * (owner != node.name) for owner in owners]
        assert node.stats()["objects"] == owners.count(node.name) > 10

    status = cluster.await_status(lambda now: all(
        each["objects"] == owners.count(each["name"]) for each in now["nodes"]))
    assert (status["name"], status["move"]) == (cluster.block["name"], None)
    text = cluster.command("status").stdout
    for node in nodes:
        shown = status.node(node.name)
        assert (shown["address"], shown["acquired"]) == (f"127.0.0.1:{node.peer_port}", False)
        assert shown["share"] == pytest.approx(1 / 3, abs=0.02) and shown["address"] in text
        assert shown["objects"] * 20 * KIB <= shown["used_bytes"] < shown["capacity_bytes"]


@pytest.mark.parametrize("policy", ["lru", "payback"])
def test_three_nodes_hit_as_often_as_one_of_their_summed_size(cluster, site, start_proxy, policy):
    choices = random.Random(1)
    urls = [site.put(f"/{number}", choices.randrange(8 * KIB, 56 * KIB)) for number in range(900)]
    trace = choices.choices(urls, [1 / rank ** 0.7 for rank in range(1, len(urls) + 1)], k=3000)
    asked, distinct = (sum(len(site.body(url)) for url in each) for each in (trace, set(trace)))

    def byte_hit_ratio(proxies):
        clients, before = [proxy.connect() for proxy in proxies], site.bytes_sent()
        for url in trace:
            reply = choices.choice(clients).send(request(url)).read_response()
            assert reply.body == site.body(url)
        return 1 - (site.bytes_sent() - before) / asked

    single = byte_hit_ratio(
        [start_proxy(**cluster.settings, cache={"disk": "9MiB", "policy": policy})])
    assert 0.3 < single < 1 - distinct / asked - 0.1, "eviction must matter"
    cluster.settings["cache"] = {"disk": "3MiB", "policy": policy}
    assert byte_hit_ratio(cluster.form()) == pytest.approx(single, abs=0.02)


@pytest.mark.parametrize("name", ["access.log", "access.jsonl"])
def test_the_logs_of_all_nodes_count_each_request_once(cluster, name):
    cluster.settings["json_log"] = "on"
    nodes = first, owner = cluster.form(2)
    cluster.read([first], cluster.owned_by(owner, 5))
    logs = [node.state / name for node in nodes]
    wait_until(lambda: all(log.read_text().count("\n") == 5 for log in logs))
    trace = replay(*logs)["trace"]
    assert (trace["requests"], trace["skipped"]["forwarded"]) == (5, 5)
    plan = tollgate("plan", "nodes", *logs, "--machines", "a:100:1", "--json").stdout
    assert json.loads(plan)["rate"] == 5


def test_only_what_could_be_cached_goes_to_the_owner_and_both_log_it(cluster, site):
    first, owner = cluster.form(2)
    [url] = cluster.owned_by(owner, 1)
    assert read(first, site, url)["Cache-Status"] == f"tollgate; fwd=uri-miss; stored, {FORWARDED}"
    assert "OWNER_NODE/" in first.log_lines(1)[0][8]
    assert [owner.log_lines(1)[0][field] for field in (3, 6)] == ["TCP_MISS/200", url]
    assert (first.stats()["reasons"]["other-node"], first.stats()["objects"]) == (1, 0)

    tag = site.objects[url.removeprefix(PUBLIC)][1]
    assert first.fetch(url, {"If-None-Match": tag}).status == 304
    assert first.fetch(url, method="HEAD")["Content-Length"] == str(len(site.body(url)))
    assert site.fetches(url) == len(site.origin.requests) == 1
    assert "other-node" not in first.fetch(url, method="POST", body=b"form")["Cache-Status"]
    assert site.origin.requests[-1].body == b"form"


def test_the_first_node_checks_the_client(cluster, site):
    first, owner = cluster.form(2)
    [url] = cluster.owned_by(owner, 1)
    users = cluster.folder / "users"
    users.write_text("a:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=\n")  # The password is "b".
    for node in first, owner:
        node.reload(htpasswd=str(users))
    assert first.fetch(url, {"Proxy-Authorization": "Basic YTpi"}).body == site.body(url)
    assert first.fetch(url).status == 407
    assert is_hit(first.fetch(url, {"Proxy-Authorization": "Basic YTpi"}))
    assert site.origin.requests[0]["Proxy-Authorization"] is None


def test_writes_and_purges_reach_the_owner_from_any_node(cluster, site, tier):
    cluster.settings["cache"] = tier
    nodes = cluster.form()
    urls = [url for node in nodes for url in cluster.owned_by(node, 2, folder="/a")]
    others = site.fill(9, folder="/b")
    cluster.read(nodes, urls + others)
    for node in nodes:
        for url in urls:
            cluster.overwrite(node, url)
            cluster.read(nodes, [url])
            site.change(url)
            assert node.purge(url=url) == 1
            cluster.read(nodes, [url])
    assert [site.fetches(url) for url in urls] == [7] * len(urls)

    done = tollgate("purge", "--json", "--prefix", f"{PUBLIC}/a/", "--config", nodes[1].config,
                    "--admin", f"127.0.0.1:{nodes[1].admin_port}")
    assert json.loads(done.stdout) == {"purged": len(urls)}
    assert not any(nodes[0].look_up(url)["stored"] for url in urls)
    cluster.assert_cached(nodes, others)
    assert nodes[2].purge(domain="*.example") == len(others)
    assert [node.stats()["objects"] for node in nodes] == [0, 0, 0]


def test_the_owner_hears_of_the_end_of_a_copy_that_is_answered_early(cluster, cleanup):
    store = cleanup(Origin())
    cluster.settings["origins"] = [
        {"match": "data.example", "store": "s3", "connect_to": store.authority}]
    first, owner = cluster.form(2)
    [url] = cluster.owned_by(owner, 1)
    writer = first.send(url, {"x-amz-copy-source": "/other"}, method="PUT", body=b"")
    copy = store.next_request().send(head("HTTP/1.1 200 OK", {"Transfer-Encoding": "chunked"}))
    begun = writer.read_head()
    store.serve(response(b"old", FRESH))
    owner.fetch(url)
    assert owner.fetch(url).is_hit

    store.serve(response(b"new", FRESH))
    copy.send(chunk(b""))
    writer.read_body(begun)
    assert owner.fetch(url).body == b"new"


def test_clusters_of_different_names_share_nothing(cluster, site):
    [node], urls = cluster.form(1), site.fill(10)
    cluster.read([node], urls)
    name = cluster.block["name"]
    cluster.block["name"] = name + "-2"
    apart = cluster.start("apart")
    cluster.settle(apart)
    assert not any(map(is_hit, cluster.read([apart], urls)))
    assert apart.purge(domain="*") == len(urls)
    cluster.block["name"] = name
    assert [each["name"] for each in cluster.status()["nodes"]] == [node.name]
    cluster.assert_cached([node], urls)


def test_each_dollar_is_counted_once_through_a_move_and_a_restart(cluster, site):
    cluster.settings["default_price"] = FLAT
    nodes, urls = cluster.form(), site.fill(12, MIB // 4)

    def check_totals(reads):
        status = cluster.await_status(lambda now: now["all_time"]["requests"] >= 12 * reads)
        expected = {"requests": 12 * reads, "hits": 12 * (reads - 1), "origin_requests": 12,
                    "fetched_bytes": 3 * MIB, "delivered_bytes": 3 * MIB * reads,
                    "spent_usd": 3, "saved_usd": 3 * (reads - 1)}
        assert {name: status["all_time"][name] for name in expected} == pytest.approx(expected)
        for node in nodes:
            wait_until(lambda: node.ask("/api/dashboard")["cluster"]["month"]["requests"]
                       == 12 * reads)
            shown = node.ask("/api/dashboard")["cluster"]
            assert shown["today"] == shown["month"] == shown["all_time"] == status["all_time"]
        parts = [node.ask("/api/dashboard")["all_time"] for node in nodes]
        assert {name: sum(part[name] for part in parts)
                for name in expected} == pytest.approx(expected)

    cluster.read(nodes, urls)
    check_totals(3)
    cluster.command("drain", "three")
    cluster.read(nodes, urls)
    nodes[1].close()
    nodes[1] = cluster.start("two")
    cluster.settle(*nodes[:2])
    cluster.read(nodes, urls)
    check_totals(9)


def test_nodes_share_the_monthly_tiers(cluster, site):
    cluster.settings["providers"] = {
        "cloud": {"tiers": [{"up_to": "3MiB", "per_gb": 0}, {"per_gb": FLAT}]}}
    cluster.settings["origins"][-1]["price"] = "cloud"
    counts = itertools.count(1)

    def spent_after(node, size):
        count = next(counts)
        cluster.read([node], cluster.owned_by(node, 1, size, f"/{count}"))
        status = cluster.await_status(lambda now: now["all_time"]["requests"] == count)
        return status["all_time"]["spent_usd"]

    one, two = cluster.form(2)
    assert spent_after(one, 2 * MIB) == 0
    # A node learns the total as it adds to it, so by its second time it has taken it in.
    assert spent_after(two, 0) == spent_after(two, 0) == 0
    assert spent_after(two, 2 * MIB) == pytest.approx(1)


def test_an_owner_does_not_fetch_from_an_address_that_the_first_node_denies(cluster, site):
    cluster.form(1)
    strict = cluster.start("two", deny_destinations="127.0.0.0/8")
    cluster.settle()
    for number in range(20):
        site.put(f"/{number}")
        assert strict.fetch(site.origin.url(f"/{number}")).status == 403
    assert site.origin.requests == []


def test_the_answer_to_a_post_is_not_kept_away_from_its_owner(cluster, site):
    first, owner = cluster.form(2)
    [url] = cluster.owned_by(owner, 1)
    site.origin.serve(response(b"made", {"Cache-Control": "max-age=99", "Content-Location": url}))
    assert first.fetch(url, method="POST", body=b"new").body == b"made"
    first.settle()
    assert first.stats()["objects"] == 0


def test_a_head_too_large_to_pass_between_nodes_harms_no_other_request(cluster, site):
    first, owner = cluster.form(2)
    large, usual = cluster.owned_by(owner, 2)
    cluster.read([first], [usual])
    site.origin.serve(response(b"x", {"Padding": "p" * (64 * 1024 - 80)}))
    assert "detail=owner-down" in first.fetch(large)["Cache-Status"]
    cluster.assert_cached([first], [usual])
