"""Partitions of the live cache: shares, borrowing, reloads, restarts and accounts."""
import json

import pytest

from support.bucket import MIB, read
from support.programs import tollgate
from support.wire import content, response

KIB = 1024
SIZE, OBJECT = 4 * MIB, 48 * KIB


@pytest.fixture
def start(start_proxy, tier, bucket, tmp_path):
    """`kept.example` is in the partition `kept`, if there is one."""
    def start(partitions, policy="lru"):
        return start_proxy(state_dir=str(tmp_path / "state"), **settings(partitions, policy))

    def settings(partitions, policy="lru", size=SIZE):
        route = {"connect_to": bucket.origin.authority, "price": 1024}
        governed = "memory" if "disk" in tier else "disk"
        return {"cache": {**tier, governed: size, "policy": policy, "partitions": partitions},
                "origins": [*({"match": f"{name}.example", "partition": name, **route}
                              for name in partitions), {"match": "*.example", **route}]}
    start.settings = settings
    return start


@pytest.fixture
def put(bucket):
    def put(host, count, size=OBJECT, kind="strong"):
        paths = [f"/{host}/{len(bucket.objects) + number}" for number in range(count)]
        for path in paths:
            bucket.put(path, size, kind)
        return [f"http://{host}.example{path}" for path in paths]
    return put


@pytest.fixture
def hits(bucket):
    def hits(proxy, urls):
        count = sum(read(proxy, bucket, url).is_hit for url in urls)
        proxy.settle()
        return count
    return hits


def held(proxy):
    return {each["partition"]: each["bytes"] for each in proxy.stats()["partitions"]}


def test_without_partitions_a_scan_takes_everything(start, put, hits):
    proxy, kept = start({}), put("kept", 35)
    hits(proxy, kept)
    hits(proxy, put("scan", 100))
    assert hits(proxy, kept) == 0 and held(proxy) == {}


@pytest.mark.parametrize("policy", ["lru", "payback"])
def test_a_scan_takes_back_what_was_borrowed_and_nothing_of_a_share(start, put, hits, policy):
    proxy = start({"kept": "50%"}, policy)
    hits(proxy, put("kept", 100))
    assert held(proxy)["kept"] > 0.9 * SIZE
    scan = [*put("scan", 60), *put("scan", 2, 3 * MIB), *put("scan", 3, MIB, "chunked"),
            *put("scan", 1, 3 * MIB, "weak"), *put("scan", 60, 20 * KIB, "weak")]
    for url in scan:
        hits(proxy, [url])
        assert held(proxy)["kept"] >= SIZE / 2
    assert held(proxy)["kept"] < SIZE / 2 + 2 * OBJECT


def test_a_share_is_there_for_its_owner_after_a_scan_has_borrowed_it(start, put, hits):
    proxy, kept = start({"kept": "50%", "scan": "25%"}), put("kept", 35)
    hits(proxy, put("scan", 100))
    assert held(proxy)["scan"] > 0.9 * SIZE
    hits(proxy, kept)
    hits(proxy, put("scan", 60) + put("other", 60))
    assert hits(proxy, kept) == len(kept) and held(proxy)["scan"] >= SIZE / 4


def test_a_large_object_stays_while_small_ones_can_repay_the_loan(start, put, hits):
    proxy, large = start({"kept": "50%"}), put("kept", 1, 1800 * KIB, "weak")
    hits(proxy, large + put("kept", 15) + put("scan", 100))
    assert held(proxy)["kept"] >= SIZE / 2 and hits(proxy, large) == 1


def test_transfers_under_way_cannot_borrow_what_they_could_not_give_back(start_proxy, origin):
    proxy = start_proxy(cache={"disk": 0, "memory": SIZE, "partitions": {"kept": "25%"}},
                        origins=[{"match": "kept.example", "partition": "kept",
                                  "connect_to": origin.authority}])
    verdicts, unfinished = [], response(content(500 * KIB), {"Cache-Control": "max-age=60"})[:-1]
    for number in range(3):
        client = proxy.send(f"http://kept.example/{number}")
        origin.next_request().send(unfinished)
        verdicts.append("no-room" in client.read_head()["Cache-Status"])
    assert verdicts == [False, False, True]
    origin.serve(lambda _: response(content(size), {"Cache-Control": "max-age=60"}))
    for size in 250 * KIB, 60 * KIB:
        url = f"http://kept.example/{size}"
        assert [proxy.fetch(url).is_hit for _ in range(2)] == [False, size < 64 * KIB]


def test_an_object_larger_than_a_partition_could_get_evicts_nothing(start, put, hits):
    proxy, small = start({"kept": "70%"}), put("other", 10)
    hits(proxy, put("kept", 60) + small + put("other", 1, 2 * MIB))
    assert hits(proxy, small) == len(small)


def test_a_partition_with_no_share_only_borrows(start, put, hits):
    proxy, other = start({"kept": "100%"}), put("other", 10)
    hits(proxy, other)
    assert hits(proxy, other) == len(other)
    hits(proxy, put("kept", 100))
    before = held(proxy)["kept"]
    hits(proxy, other + put("other", 20))
    assert held(proxy)["kept"] == before > 0.9 * SIZE


def test_a_reload_moves_what_is_stored_between_partitions(start, put, hits):
    proxy, kept = start({}), put("kept", 15)
    hits(proxy, kept)
    proxy.reload(**start.settings({"kept": "50%"}))
    assert held(proxy)["kept"] >= 15 * OBJECT
    hits(proxy, put("scan", 100))
    proxy.reload(**start.settings({"kept": "50%"}, size=SIZE // 2))
    assert hits(proxy, kept) == len(kept)
    proxy.reload(**start.settings({}, size=SIZE // 2))
    hits(proxy, put("scan", 50))
    assert hits(proxy, kept) == 0


@pytest.mark.parametrize("tier", [{"memory": 0}])
def test_shares_hold_after_a_restart(start, put, hits):
    proxy, kept = start({}), put("kept", 35)
    hits(proxy, kept)
    proxy.close()
    proxy = start({"kept": "50%"})
    hits(proxy, put("scan", 100))
    assert hits(proxy, kept) == len(kept)


@pytest.mark.parametrize("tier", [{"disk": 0}])
def test_the_ledger_the_dashboard_and_the_metrics_know_partitions(start, put, hits):
    proxy = start({"kept": "25%"})
    hits(proxy, 3 * put("kept", 1, MIB) + put("other", 1, MIB))
    shown = json.loads(proxy.admin("/api/dashboard").body)["partitions"]
    assert [(each["partition"], each["share_bytes"], each["hits"]) for each in shown] == [
        ("default", 3 * MIB, 0), ("kept", MIB, 2)]
    rows = json.loads(tollgate("stats", "-c", proxy.config, "--by", "partition", "--json").stdout)
    assert {row["partition"]: (row["spent_usd"], row["saved_usd"]) for row in rows["rows"]} == {
        "kept": pytest.approx((1, 2)), "default": pytest.approx((1, 0))}
    gauge = f'tollgate_partition_bytes{{partition="kept"}} {held(proxy)["kept"]}\n'
    assert gauge in proxy.admin("/metrics").body.decode()
