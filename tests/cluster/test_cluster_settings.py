"""The `cluster` block, and mistakes in it."""
import json

import pytest

from support.programs import tollgate
from support.wire import wait_until

COMMANDS = {"acquire": "true", "release": "true"}


@pytest.fixture
def check(tmp_path):
    tollgate("cluster", "credentials", tmp_path / "cluster.pem")
    (tmp_path / "junk.pem").write_text("not a key\n")

    def check_with(changes, status=0, **settings):
        block = {"etcd": "http://127.0.0.1:2379", "credentials": "cluster.pem", **changes}
        block = {key: value for key, value in block.items() if value is not None}
        (tmp_path / "tollgate.yaml").write_text(json.dumps({"cluster": block, **settings}))
        return tollgate("check", tmp_path / "tollgate.yaml", status=status).stderr.replace(
            str(tmp_path), "")
    return check_with


def test_every_documented_key_is_accepted(check):
    check({})
    check({"name": "edge", "node": "node-1", "listen": "0.0.0.0:3131",
           "advertise": "node-1.example:3131", "peer_timeout": "3s", "lease": "10s",
           "absence": "2m",
           "scaling": {**COMMANDS, "min_nodes": 1, "max_nodes": 8, "grow_at": "85%",
                       "cool_down": "5m", "timeout": "5m", "node_price": 0.1}},
          cache={"sliding_window": {"slices": 100, "slice": "864s", "decay": 0.99,
                                    "threshold": 0.5}})


@pytest.mark.parametrize("changes, named", [
    ({"etcd": None}, "etcd"), ({"etcd": []}, "etcd"), ({"etcd": "ftp://127.0.0.1"}, "etcd"),
    ({"credentials": None}, "credentials"), ({"credentials": "absent.pem"}, "absent.pem"),
    ({"credentials": "junk.pem"}, "credentials"), ({"listen": "0.0.0.0:3131"}, "advertise"),
    ({"advertise": "no port"}, "advertise"), ({"leese": "10s"}, "did you mean 'lease'"),
    ({"lease": 10}, "lease"), ({"peer_timeout": "0s"}, "peer_timeout"),
    ({"name": "a/b"}, "name"), ({"node": "a/b"}, "node"),
    ({"etcd": "https://127.0.0.1:2379", "etcd_tls": {"key": "cluster.pem"}}, "certificate"),
    ({"etcd": "https://127.0.0.1:2379", "etcd_tls": {"ca_file": "junk.pem"}}, "ca_file"),
    ({"scaling": {"acquire": "true"}}, "release"), ({"scaling": {"release": "true"}}, "acquire"),
    ({"scaling": {**COMMANDS, "min_nodes": 3, "max_nodes": 2}}, "_nodes"),
    ({"scaling": {**COMMANDS, "min_nodes": 0}}, "min_nodes"),
    ({"scaling": {**COMMANDS, "grow_at": "150%"}}, "grow_at"),
    ({"scaling": {**COMMANDS, "node_price": -1}}, "node_price")], ids=str)
def test_a_mistake_is_refused_by_name(check, changes, named):
    assert named in check(changes, status=2)


@pytest.mark.parametrize("machines, rate, problem", [("a:100:1", 2000, "max_nodes"),
                                                     ("a:100:1,b:200:3", 10, "one kind")])
def test_a_plan_that_the_cluster_cannot_follow_is_refused(check, tmp_path, machines, rate, problem):
    (tmp_path / "plan.json").write_text(
        tollgate("plan", "nodes", "--rate", rate, "--machines", machines, "--json").stdout)
    assert problem in check({"scaling": {**COMMANDS, "plan": "plan.json"}}, status=2)
    for text in "{}", tollgate("plan", "nodes", "--rate", rate, "--machines", machines).stdout:
        (tmp_path / "plan.json").write_text(text)
        assert "nodes --json" in check({"scaling": {**COMMANDS, "plan": "plan.json"}}, status=2)


@pytest.mark.parametrize("key, value", [("slices", 0), ("slice", "0s"), ("slice", "99ms"),
                                        ("decay", 1.5),
                                        ("threshold", -1)])
def test_a_mistake_in_the_window_is_refused_by_name(check, key, value):
    assert f"sliding_window.{key}" in check({}, 2, cache={"sliding_window": {key: value}})


@pytest.mark.parametrize("command", [["status"], ["drain", "one"]])
def test_the_commands_need_a_cluster(tmp_path, command):
    (tmp_path / "tollgate.yaml").write_text("workers: 1\n")
    error = tollgate("cluster", *command, "--config", tmp_path / "tollgate.yaml", status=2).stderr
    assert "cluster" in error.replace(str(tmp_path), "")


def test_the_environment_names_a_node_and_a_change_needs_a_restart(cluster, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TOLLGATE_NODE", "named")
        node = cluster.start("one")
    cluster.await_status(lambda status: status.is_settled_on(["named"]))
    assert "needs a restart" not in node.reload()
    said = node.reload(cluster={**node.settings["cluster"], "lease": "30s"})
    assert "cluster has changed, and needs a restart" in said


def test_a_second_node_of_one_name_does_not_displace_the_first(cluster, site):
    nodes, urls = cluster.form(2), site.fill(12)
    cluster.read(nodes, urls)
    twin = cluster.start("two", state_dir=str(cluster.folder / "twin"))
    for url in urls:
        cluster.read([twin], [url])
        cluster.overwrite(nodes[0], url)
        cluster.read([*nodes, twin], [url])
    assert cluster.status().node("two")["address"] == f"127.0.0.1:{nodes[1].peer_port}"
    cluster.assert_cached(nodes, urls)


def test_a_second_node_at_one_address_is_refused(cluster, site):
    [first] = cluster.form(1)
    second = cluster.start("two", {"advertise": f"127.0.0.1:{first.peer_port}"})
    wait_until(lambda: "give each node a cluster.listen" in second.output())
    assert cluster.status().named("active", "idle") == {"one"}
    cluster.read([first, second], site.fill(3))
