"""The access log, the admin routes, limits, and shutting down."""
import signal

import pytest

from support.programs import START, replay, tollgate
from support.servers import is_listening
from support.wire import Cut, content, head, response, wait_until

FRESH = {"Cache-Control": "max-age=60", "ETag": '"a"', "Content-Type": "text/plain; charset=x"}


def test_the_access_log_is_in_squids_format_and_replays(start_proxy, origin):
    proxy = start_proxy(workers=1)
    origin.serve(lambda received: response(content(5000), FRESH,
                                           304 if received["If-None-Match"] else 200))
    for seconds in 0, 0, 61:
        proxy.advance(seconds)
        proxy.fetch(origin.url("/a?token=secret"))
    proxy.fetch("http://user:secret@a.test/caf\xe9#secret")
    proxy.connect().send(head("CONNECT a.test:25 HTTP/1.1")).read_response()

    lines = proxy.log_lines(5)
    assert lines[0][:4] + lines[0][5:] == [
        f"{START}.000", "0", "127.0.0.1", "TCP_MISS/200", "GET", origin.url("/a?"), "-",
        "HIER_DIRECT/127.0.0.1", "text/plain"]
    assert 5000 < int(lines[0][4]) < 5400
    assert [line[3] for line in lines[1:]] == [
        "TCP_MEM_HIT/200", "TCP_REFRESH_UNMODIFIED/200", "NONE_NONE/400", "TCP_DENIED/403"]
    assert lines[3][6] == "http://a.test/caf%E9" and "secret" not in str(lines)

    result = replay(proxy.folder / "state" / "access.log", "--policy", "infinite")
    assert result["trace"]["skipped"]["unreadable"] == 0
    assert result["results"][0]["hit_ratio"] == pytest.approx(2 / 3)


def test_a_log_that_cannot_be_written_does_not_stop_the_proxy(start_proxy, origin):
    proxy = start_proxy(access_log="/dev/full")
    origin.serve(response())
    proxy.fetch(origin.url())
    wait_until(lambda: "No space left on device" in proxy.output())
    assert proxy.fetch(origin.url()).body == b"hello"


def test_dollars_are_counted_at_the_hosts_price(start_proxy, origin):
    proxy = start_proxy(origins=[
        {"match": "127.0.0.1", "price": {"per_gb": 1024, "per_million_requests": 1000}}])
    origin.serve(response(bytes(1 << 20), FRESH))
    for _ in range(4):
        proxy.fetch(origin.url())
    proxy.await_stats(requests=4, hits=3)
    stats = proxy.stats()
    assert (stats["spent_usd"], stats["saved_usd"]) == pytest.approx((1.001, 3.003))
    assert b"\ntollgate_hits_total 3\n" in proxy.admin("/metrics").body


def test_admin_routes(proxy):
    assert proxy.admin("/healthz").body == b"ok\n"
    assert proxy.admin("/nowhere").status == 404
    assert proxy.admin("/healthz", method="POST").status == 405


def test_connections_past_the_limit_are_told_so(start_proxy, origin):
    proxy = start_proxy(max_connections=2)
    origin.serve(response())
    first, _ = proxy.connect(), proxy.connect()
    proxy.await_stats(connections=2)
    assert proxy.fetch(origin.url()).status == 503
    first.close()
    proxy.await_stats(connections=1)
    assert proxy.fetch(origin.url()).status == 200


def test_a_second_proxy_cannot_share_the_port(proxy, tmp_path):
    config = tmp_path / "second.yaml"
    config.write_text(f"listen: 127.0.0.1:{proxy.port}\nadmin: off\nstate_dir: second\n")
    error = tollgate("serve", "--config", config, status=1).stderr
    assert f"cannot listen on 127.0.0.1:{proxy.port}: Address already in use" in error


def test_sigterm_finishes_what_is_under_way_and_exits(start_proxy, origin):
    proxy = start_proxy(real_time=True)
    idle, busy = proxy.connect(), proxy.send(origin.url())
    server = origin.next_request()
    proxy.terminate()
    assert idle.is_closed()
    wait_until(lambda: not is_listening(proxy.port))

    server.send(response(content(100_000)))
    reply = busy.read_response()
    assert (reply.body, reply["Connection"]) == (content(100_000), "close")
    busy.close()
    proxy.await_exit()
    assert proxy.log_lines(1)[0][3] == "TCP_MISS/200"


@pytest.mark.parametrize("drain", ["200ms", "1h"])
def test_the_drain_ends_at_its_timeout_or_a_second_signal(start_proxy, origin, drain):
    proxy = start_proxy(timeouts={"drain": drain})
    client = proxy.send(origin.url())
    origin.next_request().send(response()[:-1])
    reply = client.read_head()
    proxy.terminate()
    if drain == "1h":
        wait_until(lambda: "draining" in proxy.output())
        proxy.process.send_signal(signal.SIGINT)
    proxy.await_exit()
    with pytest.raises(Cut):
        client.read_body(reply)
