"""Workers share the certificates that a reload brings. This matters most under ThreadSanitizer."""
import concurrent.futures

from support.secure import HOST, rule
from support.servers import Origin
from support.wire import response


def test_workers_verify_with_a_new_root_at_the_same_time(start_proxy, authority, cleanup):
    site = cleanup(Origin(tls=authority.issue(HOST).context()))
    site.serve(response(headers={"Cache-Control": "no-store", "Connection": "close"}))
    proxy = start_proxy(workers=4, origins=[rule(authority, site)])
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        for _ in range(15):
            proxy.reload()
            replies = pool.map(proxy.fetch, [f"https://{HOST}/{number}" for number in range(8)])
            assert [reply.body for reply in replies] == [b"hello"] * 8
