"""The provisioner that starts nodes as local processes."""
import os
import signal
import socket
import subprocess

import pytest

from support.cluster import LocalNodes, at_once, process_state
from support.programs import BUILD
from support.servers import is_listening
from support.wire import Connection, request, response, wait_until


@pytest.fixture
def local(tmp_path, dns, cleanup):
    nodes = cleanup(LocalNodes(tmp_path / "R&D nodes"))
    nodes.template.write_text(
        'listen: 127.0.0.1:0\nadmin: 127.0.0.1:0\nworkers: 1\nstate_dir: "@STATE@"\n'
        f'access_log: "@HERE@/shared.log"\ndns_servers: 127.0.0.1:{dns.port}\n')
    return nodes


def begin_request(local, name, origin):
    client = Connection(socket.create_connection(("127.0.0.1", local.ports()[name][0])))
    return client.send(request(origin.url())), origin.next_request()


def test_each_node_is_a_detached_process_with_its_own_name_state_and_ports(local):
    local.acquire("a")
    local.acquire("b", TOLLGATE="", PATH=f"{BUILD.resolve()}:{os.environ['PATH']}")
    assert len({port for ports in local.ports().values() for port in ports}) == 4
    assert (local.template.parent / "shared.log").exists()
    for name in "a", "b":
        assert os.getsid(local.process(name)) == local.process(name)
        assert (local.folder / name / "state/cache").is_dir()
        with open(f"/proc/{local.process(name)}/environ") as variables:
            assert f"TOLLGATE_NODE={name}" in variables.read().split("\0")

    local.release("a")
    assert process_state(local.process("a")) is None and is_listening(local.ports()["b"][0])
    assert {"cache", "ledger.sqlite"} & set(os.listdir(local.folder / "a/state")) == {
        "ledger.sqlite"}


def test_both_commands_can_be_repeated_even_at_once(local):
    local.release("a")
    at_once(local.acquire, "aaa")
    assert local.output("a").count(": ready") == 1 and not (local.folder / "a/log.1").exists()
    at_once(local.release, "aaa")
    assert process_state(local.process("a")) is None
    local.acquire("a")
    assert is_listening(local.ports()["a"][0])


def test_a_release_lets_requests_finish_even_on_a_frozen_node(local, origin):
    local.acquire("a")
    client, server = begin_request(local, "a", origin)
    os.kill(local.process("a"), signal.SIGSTOP)

    def finish():
        wait_until(lambda: ": draining" in local.output("a"))
        with client:
            server.send(response())
            assert client.read_response().body == b"hello"

    at_once(lambda action: action(), [finish, lambda: local.release("a")])
    assert ": stopped" in local.output("a")


def test_a_node_that_outstays_its_grace_is_killed(local, origin):
    local.acquire("a")
    with begin_request(local, "a", origin)[0] as client:
        assert "killing a" in local.release("a", TOLLGATE_GRACE="0").stderr
        assert process_state(local.process("a")) is None and client.is_closed()


def test_a_process_that_has_reused_the_id_is_left_alone(local):
    local.acquire("a")
    local.release("a")
    record = local.folder / "a/process"
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        record.write_text(record.read_text().replace(str(local.process("a")),
                                                     str(bystander.pid), 1))
        local.release("a")
    assert bystander.returncode == 0


def test_mistakes_name_their_cause(local):
    assert "usage" in local.run("a", "acquire", local.folder, status=2).stderr
    for name in "", "..", "a/b":
        assert "TOLLGATE_NODE" in local.release(name, status=2).stderr
    assert "cannot find" in local.acquire("a", status=1, TOLLGATE="/absent/tollgate").stderr
    for text, status, problem in [('state_dir: "@STATE@"\nlisen: 0', 1, "did you mean 'listen'"),
                                  ("workers: 1", 2, "@STATE@")]:
        local.template.write_text(text)
        assert problem in local.acquire("a", status=status).stderr
    local.template.unlink()
    assert "cannot read" in local.acquire("a", status=2).stderr
