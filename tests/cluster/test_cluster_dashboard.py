"""The cluster's part of the dashboard, in headless Chromium."""
import pytest

from support.chromium import Tab
from support.etcd import Etcd

MIB = 1 << 20


@pytest.fixture
def tab(tmp_path, cleanup):
    return cleanup(Tab(tmp_path / "browser"))


def test_it_shows_each_node_and_what_all_have_saved(cluster, tab):
    # A MiB costs a dollar.
    cluster.settings["default_price"] = 1024
    one, two = nodes = cluster.form(2)
    cluster.read(nodes * 2, cluster.owned_by(one, 1, MIB) + cluster.owned_by(two, 1, MIB))

    tab.open(f"http://127.0.0.1:{two.admin_port}/")
    tab.await_text("#cluster-totals", "saved $6.00 today and $6.00 this month, and spent $2.00")
    assert tab.text("#cluster tbody th") == "one active · controller two active · this node"
    tab.await_text("#saved-today", "$3.00")

    cluster.command("drain", "one")
    tab.await_text("#cluster tbody", "one draining · controller 0%")
    assert tab.errors() == []


def test_without_etcd_it_says_so_and_still_shows_its_own_node(cluster, site, tab, cleanup,
                                                              tmp_path):
    etcd = cleanup(Etcd(tmp_path / "etcd"))
    cluster.block.update(etcd=etcd.url)
    [node] = cluster.form(1)
    cluster.read([node, node], site.fill(1))
    etcd.kill()
    tab.open(f"http://127.0.0.1:{node.admin_port}/")
    tab.await_text("#cluster .notice", "etcd")
    tab.await_text("#saved-ever", "1 hit in 2 requests")
