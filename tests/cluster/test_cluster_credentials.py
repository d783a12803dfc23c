"""Who may talk to a node's peer port, and to etcd."""
import contextlib
import re
import socket
import ssl
import threading

import pytest

from support.bucket import read
from support.certificates import Authority
from support.cluster import is_hit
from support.etcd import Etcd
from support.programs import tollgate
from support.servers import Origin
from support.wire import PATIENCE, Connection, Cut, head, request, response, throughout, wait_until

FORGED = response(b"forged", {"Cache-Control": "max-age=9999999"})
SURVEY = head("GET /survey?step=0 HTTP/1.1", {"Host": "localhost"})


def showing(*files):
    """A client that takes any server's word."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if files:
        context.load_cert_chain(*files)
    return context


def call(node, context, message):
    """The peer port's response, or None if it hangs up."""
    with socket.create_connection(("127.0.0.1", node.peer_port), PATIENCE) as sock:
        with contextlib.suppress(Cut, ssl.SSLError, ConnectionError):
            with Connection(context.wrap_socket(sock) if context else sock) as client:
                return client.send(message).read_response()


def certificate_in(path):
    return re.search("-----BEGIN CERTIFICATE.*?END CERTIFICATE-----\n", path.read_text(), re.S)[0]


def test_the_peer_port_answers_only_to_the_clusters_credentials(cluster, site, authority):
    [node], (stored, absent) = cluster.form(1), site.fill(2)
    read(node, site, stored)
    member, signed = showing(cluster.block["credentials"]), authority.issue("127.0.0.1")
    assert call(node, member, request(stored)).body == site.body(stored)
    assert call(node, member, SURVEY).status == 200

    for stranger in (None, showing(), showing(cluster.new_credentials("other")),
                     showing(signed.certificate, signed.key)):
        for message in (request(stored), request(absent), SURVEY,
                        request(stored, method="PUT", body=b"forged")):
            assert call(node, stranger, message) is None
    assert node.connect().send(SURVEY).read_response().status >= 400
    assert node.admin("/survey").status == 404
    assert len(site.origin.requests) == node.stats()["objects"] == 1
    cluster.assert_cached([node], [stored])


def test_a_node_with_other_credentials_gets_nothing_and_plants_nothing(cluster, site, cleanup):
    cluster.block["peer_timeout"] = "2s"
    nodes, urls, forger = cluster.form(2), site.fill(20), cleanup(Origin())
    cluster.read(nodes, urls)
    forger.serve(FORGED)
    stranger = cluster.start("stranger", {"credentials": str(cluster.new_credentials("other"))},
                             origins=[{"match": "*.example", "connect_to": forger.authority}])
    cluster.await_status(lambda status: status.node(stranger.name)["state"])
    unseen = site.fill(20, folder="/unseen")
    for _ in throughout(2):
        assert {stranger.fetch(url).body for url in urls + unseen} == {b"forged"}
        cluster.read(nodes, urls)
    cluster.read(nodes, unseen)
    assert stranger.stats()["migrated_bytes"] == 0


def test_a_server_that_takes_over_a_peers_port_is_told_nothing(cluster, site):
    cluster.block["peer_timeout"] = "2s"
    node, gone = cluster.form(2)
    [url] = cluster.owned_by(gone, 1)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cluster.new_credentials("other"))
    callers, heard = [], []

    def pose(listener):
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as sock, contextlib.suppress(Cut, OSError):
                    callers.append(sock.getpeername())
                    sock.settimeout(PATIENCE)
                    with Connection(context.wrap_socket(sock, server_side=True)) as client:
                        heard.append(client.read_request())
                        client.send(FORGED)

    gone.kill()
    with socket.create_server(("127.0.0.1", gone.peer_port)) as listener:
        threading.Thread(target=pose, args=[listener], daemon=True).start()
        try:
            wait_until(lambda: read(node, site, url) and callers)
            assert "detail=owner-down" in read(node, site, url)["Cache-Status"]
        finally:
            listener.shutdown(socket.SHUT_RDWR)
    assert heard == []


def test_nodes_work_together_half_way_through_a_change_of_credentials(cluster, site):
    old, new = cluster.new_credentials("old"), cluster.new_credentials("new")
    for name, own, other in ("one", old, new), ("two", new, old):
        both = cluster.folder / f"both-{name}.pem"
        both.touch(0o600)
        both.write_text(own.read_text() + certificate_in(other))
        cluster.start(name, {"credentials": str(both)})
    nodes, urls = cluster.form(2), site.fill(20)
    cluster.read(nodes[:1], urls)
    cluster.assert_cached(nodes, urls)


def test_credentials_are_private_and_never_overwritten(tmp_path):
    path = tmp_path / "cluster.pem"
    tollgate("cluster", "credentials", path)
    made = path.read_text()
    assert "PRIVATE KEY" in made and path.stat().st_mode & 0o077 == 0
    assert "cluster.pem" in tollgate("cluster", "credentials", path, status=2).stderr
    assert path.read_text() == made


@pytest.fixture
def secure_etcd(tmp_path, authority, cleanup):
    return cleanup(Etcd(tmp_path / "etcd", authority))


def test_etcd_over_tls_with_a_dead_first_endpoint(secure_etcd, cluster, site, cleanup):
    dead = cleanup(socket.socket())
    dead.bind(("127.0.0.1", 0))
    cluster.block.update(etcd=[f"https://127.0.0.1:{dead.getsockname()[1]}", secure_etcd.url],
                         etcd_tls=secure_etcd.tls)
    nodes, urls = cluster.form(2), site.fill(20)
    cluster.read(nodes[:1], urls)
    cluster.assert_cached(nodes, urls)

    cluster.block["etcd_tls"] = {"ca_file": secure_etcd.tls["ca_file"]}
    assert "etcd" in cluster.command("status", status=1).stderr
    unrelated = Authority(cluster.folder / "unrelated")
    cluster.block["etcd_tls"] = {**secure_etcd.tls, "ca_file": str(unrelated.certificate)}
    assert "certificate" in cluster.command("status", status=1).stderr
    assert not any(map(is_hit, cluster.read([cluster.start("doubter")] * 2, urls)))
