import contextlib
import itertools

import pytest

from support.programs import Proxy
from support.servers import NameServer, Origin


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield lambda resource: stack.enter_context(contextlib.closing(resource))


@pytest.fixture
def dns(cleanup):
    return cleanup(NameServer())


@pytest.fixture
def start_proxy(tmp_path, dns, cleanup):
    """Starts a proxy with the given settings. It can resolve names only through `dns`."""
    numbers = itertools.count()

    def start(real_time=False, **settings):
        settings = {"dns_servers": f"127.0.0.1:{dns.port}", **settings}
        return cleanup(Proxy(tmp_path / f"proxy-{next(numbers)}", settings, real_time))
    return start


@pytest.fixture
def proxy(start_proxy):
    return start_proxy()


@pytest.fixture
def origin():
    server = Origin()
    yield server
    server.close()
