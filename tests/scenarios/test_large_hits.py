"""Large hits leave without being copied, so the kernel holds the cache's own pages."""
import socket

from support.bucket import MIB, read
from support.wire import request


def stalled_reader(proxy, url):
    sock = socket.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 << 10)
    sock.connect(proxy.addresses[0])
    client = proxy.keep(sock).send(request(url))
    assert client.read_head().is_hit
    return client


def store_and_use(proxy, bucket, path, size):
    url = bucket.put(path, size)
    for _ in range(5):
        read(proxy, bucket, url)
    return url


def test_unread_bytes_outlive_the_memory_that_they_came_from(start_proxy, bucket):
    proxy = start_proxy(workers=1, cache={"memory": "4MiB", "disk": 0, "policy": "lru"})
    url = store_and_use(proxy, bucket, "/first", 300_000)
    client = stalled_reader(proxy, url)
    for number in range(30):
        read(proxy, bucket, bucket.put(f"/{number}", 300_000))
    assert not read(proxy, bucket, url).is_hit
    assert client.read(300_000) == bucket.body(url)


def test_what_a_full_socket_refused_reaches_no_other_client(start_proxy, bucket):
    proxy = start_proxy(workers=1, cache={"disk": 0})
    first, second = (store_and_use(proxy, bucket, path, 12 * MIB + 5) for path in ("/a", "/b"))
    slow, gone = stalled_reader(proxy, first), stalled_reader(proxy, first)
    read(proxy, bucket, second)
    gone.reset()
    read(proxy, bucket, second, (4097, 9 * MIB + 1))
    assert slow.read(12 * MIB + 5) == bucket.body(first)
