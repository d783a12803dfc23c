import contextlib

import pytest

from support.cluster import Cluster, Site
from support.etcd import Etcd


@pytest.fixture(scope="session")
def etcd(tmp_path_factory):
    """Shared by clusters of different names. A test that stops etcd starts its own."""
    with contextlib.closing(Etcd(tmp_path_factory.mktemp("etcd"))) as server:
        yield server


@pytest.fixture
def site(origin):
    return Site(origin)


@pytest.fixture
def cluster(tmp_path, etcd, dns, site):
    with contextlib.closing(Cluster(tmp_path / "cluster", etcd, dns, site)) as made:
        yield made
