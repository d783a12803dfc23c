"""Nodes are acquired under load, and released after it."""
import fcntl
import itertools
import json
import random
import socket

import pytest

from support.bucket import MIB, read
from support.cluster import KIB, at_once, process_state
from support.programs import START, tollgate
from support.traces import line
from support.wire import PATIENCE, Connection, head, request, throughout, wait_until

SIZE, OBJECT = 4 * MIB, 48 * KIB
CACHE = {"disk": SIZE, "policy": "lru"}


def send(port, message):
    with Connection(socket.create_connection(("127.0.0.1", port))) as client:
        return client.send(message).read_response()


def fullest(cluster):
    """As a share of a node's size. It asks the nodes, since what etcd has is a little behind."""
    ports = [node.admin_port for node in cluster.nodes.values()]
    ports += [admin for _, admin in cluster.local.ports().values()]
    message = head("GET /api/stats HTTP/1.1", {"Host": "localhost"})
    return max(json.loads(send(port, message).body)["disk_bytes"] for port in ports) / SIZE


def record_calls(cluster, acquire="true", **scaling):
    """Has the commands note each call, and start nothing. Returns a reader of the notes."""
    path = cluster.folder / "calls"
    path.touch()
    note = 'echo {} "$TOLLGATE_NODE" >> ../calls'.format
    cluster.block["scaling"] = {"acquire": f"{note('acquire')}; {acquire}",
                                "release": note("release"), "cool_down": "100ms", **scaling}
    return lambda: [tuple(line.split()) for line in path.read_text().splitlines()]


def test_a_burst_grows_the_cluster_and_it_shrinks_afterwards(cluster, site):
    cluster.settings["cache"] = {
        **CACHE, "sliding_window": {"slices": 8, "slice": "1s", "decay": 0.99}}
    cluster.scale(max_nodes=6)
    [first], urls, choices = cluster.form(1), [], random.Random(1)

    def visit(url, port):
        reply = send(port, request(url))
        assert (reply.status, reply.body) == (200, site.body(url))

    def burst(status):
        """Asks for all that it has so far, and for more while every node has room."""
        for _ in range(30):
            if len(status.named("active")) < 3 and fullest(cluster) < 0.88:
                urls.append(site.put(f"/{len(urls)}", OBJECT))
                visit(urls[-1], first.port)
        ports = [first.port, *(port for name, (port, _) in cluster.local.ports().items()
                               if name in status.named("active"))]
        at_once(lambda each: visit(*each), [(url, choices.choice(ports)) for url in urls])
        return len(status.named("active")) >= 3 and status["settled"]

    grown = cluster.await_status(burst)
    assert len(urls) * OBJECT > SIZE and [url for url in urls if site.fetches(url) != 1] == []
    acquired = {each["name"] for each in grown["nodes"] if each["acquired"]}
    assert acquired == set(cluster.local.names()) and len(acquired) >= 2
    lasting = urls[::8]
    assert acquired & {first.look_up(url)["node"] for url in lasting}

    def calm(status):
        cluster.assert_cached([first], lasting)
        return status.is_settled_on([first.name]) and len(status["nodes"]) == 1

    cluster.await_status(calm)
    cluster.assert_cached([first], lasting)
    for name in acquired:
        wait_until(lambda: process_state(cluster.local.process(name)) is None)
        assert ": stopped" in cluster.local.output(name)


def test_the_minimum_is_kept_without_load_and_restored_after_a_death(cluster):
    cluster.block.update(lease="3s", absence="1s")
    cluster.scale(min_nodes=3)
    cluster.start("one")
    cluster.await_status(lambda status: len(status.named("active", "idle")) == 3)
    for _ in throughout(1.5):
        assert len(cluster.status().named("active", "idle")) == 3
    gone, kept = cluster.local.names()
    before = cluster.local.process(gone), cluster.local.process(kept)
    cluster.local.release(gone, TOLLGATE_GRACE="0")
    wait_until(lambda: len(cluster.local.ports()) == 2)
    cluster.await_status(
        lambda status: status.named("active", "idle") == {"one", *cluster.local.ports()})
    assert [process_state(number) is not None for number in before] == [False, True]


@pytest.fixture
def planned(tmp_path):
    """A plan for two nodes in the hour after the start's, and one in the hours around it."""
    times = [START, *range(START + 3600, START + 7200, 36), START + 3 * 3600 - 1]
    log = "".join(line("http://a.example/", 1, time) for time in times).encode()
    plan = tollgate("plan", "nodes", "-", "--scale", 3600, "--machines", "a:100:1", "--json",
                    stdin=log).stdout
    assert [hour["nodes"] for hour in json.loads(plan)["hours"]] == [1, 2, 1]
    (tmp_path / "plan.json").write_text(plan)
    return str(tmp_path / "plan.json")


def await_two_nodes(cluster):
    cluster.await_status(lambda status: status.is_settled_on(status.named("active"))
                         and len(status.named("active")) == 2)


def test_a_plan_sets_the_minimum_hour_by_hour(cluster, planned):
    cluster.scale(plan=planned, timeout="5m")
    cluster.real_time = False
    [first] = cluster.form(1)
    assert cluster.local.names() == []
    first.advance(56 * 60)
    await_two_nodes(cluster)
    first.advance(65 * 60)
    cluster.await_status(lambda status: len(status["nodes"]) == 1)


def test_a_plan_counts_every_hour_within_the_timeout(cluster, planned):
    cluster.scale(plan=planned, timeout="150m")
    cluster.real_time = False
    cluster.start("one")
    await_two_nodes(cluster)


@pytest.mark.parametrize("limit", [{"max_nodes": 2}, {"cool_down": "1h"}], ids=str)
def test_at_a_limit_the_policy_evicts_as_usual(cluster, site, limit):
    cluster.settings["cache"] = CACHE
    cluster.scale(**limit)
    [first], urls = cluster.form(1), site.fill(4 * SIZE // OBJECT, OBJECT)
    cluster.read([first], urls[:len(urls) // 4])
    cluster.await_status(lambda status: len(status.named("active")) == 2)
    cluster.read([first], urls)
    cluster.await_status(lambda status: status["settled"] and all(
        0.85 * SIZE < each["used_bytes"] <= SIZE for each in status["nodes"]))
    for _ in throughout(2):
        assert len(cluster.local.names()) == 1
    cluster.assert_cached([first], urls[-10:])
    assert not first.look_up(urls[0])["stored"]


def test_a_node_with_room_is_used_first_and_the_operators_nodes_are_never_released(cluster):
    cluster.settings["cache"] = {**CACHE, "sliding_window": {"slices": 4, "slice": "1h"}}
    calls = record_calls(cluster)
    first, spare = cluster.form(2)
    urls = cluster.owned_by(first, 70, OBJECT)  # With their rows in the index, 89% of a node.
    cluster.read([first], urls)
    wait_until(lambda: spare.stats()["objects"])
    cluster.settle()
    cluster.assert_cached([first, spare], urls)
    assert spare.stats()["objects"] == pytest.approx(len(urls) / 2, abs=3)

    def objects_after_an_hour():
        for node in first, spare:
            node.advance(3600)
        cluster.assert_cached([first], urls[:4])
        return first.stats()["objects"] + spare.stats()["objects"]

    wait_until(lambda: objects_after_an_hour() == 4)
    for _ in throughout(2):
        assert calls() == []
    cluster.assert_cached([first, spare], urls[:4])


@pytest.mark.parametrize("price, reused, grows",
                         [(36, True, True), (3600, True, False), (36, False, False)])
def test_a_node_is_acquired_only_if_it_would_save_its_rent(cluster, site, price, reused, grows):
    """Each minute fetches 6 MiB at a dollar each. If they are the same ones, twice the size would
    save $360 an hour."""
    cluster.settings.update(cache=CACHE, default_price=1024)
    calls = record_calls(cluster, node_price=price)
    [node], minutes = cluster.form(1), itertools.count()
    urls = site.fill(24, MIB // 4)

    def pass_a_minute():
        query = "" if reused else f"?{next(minutes)}"
        for url in urls:
            site.objects[url[url.rindex("/"):] + query] = site.objects[url[url.rindex("/"):]]
            read(node, site, url + query)
        node.advance(60)
        return calls()

    if grows:
        assert wait_until(pass_a_minute)[0][0] == "acquire"
    else:
        for _ in itertools.chain(range(10), throughout(2.5)):
            assert pass_a_minute() == []


@pytest.mark.parametrize("acquire", ["echo no capacity >&2; exit 3", "true",
                                     "flock ../gate true & echo $! >> ../waiting; wait"],
                         ids=["fails", "starts nothing", "hangs"])
def test_a_node_that_never_joins_is_released_and_another_is_tried(cluster, site, acquire):
    calls = record_calls(cluster, acquire, min_nodes=2, timeout="1s")
    waiting, urls = cluster.folder / "waiting", site.fill(5)
    waiting.touch()
    with open(cluster.folder / "gate", "w") as gate:
        fcntl.flock(gate, fcntl.LOCK_EX)
        node = cluster.start("one")
        cluster.await_status(lambda status: status.named("active"))
        cluster.await_caching([node], urls[0])
        cluster.read([node], urls)
        for _ in throughout(PATIENCE):
            cluster.assert_cached([node], urls)
            if [action for action, _ in calls()].count("acquire") > 1:
                break
        name = calls()[0][1]
        assert calls()[:2] == [("acquire", name), ("release", name)] and name != node.name
        assert [action for action, _ in calls()].count("acquire") > 1
        assert "exit 3" not in acquire or "no capacity" in node.output()
        if "flock" in acquire:
            wait_until(lambda: process_state(waiting.read_text().split()[0]) is None)
        node.close()
