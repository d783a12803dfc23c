"""Dollars saved and spent, and `tollgate stats`."""
import contextlib
import csv
import io
import json
import sqlite3

import pytest

from support.bucket import MIB, read
from support.programs import START, tollgate
from support.wire import content, head, response, wait_until

FRESH = {"Cache-Control": "max-age=9999999", "ETag": '"1"'}
DAY = 86400
# A dollar for each MiB.
FLAT = 1024


def figures(proxy):
    return json.loads(proxy.admin("/api/dashboard").body)


def stats(proxy, *options):
    figures(proxy)  # Has the ledger written.
    return tollgate("stats", "--config", proxy.config, *options).stdout


def rows(proxy, by, *options):
    found = json.loads(stats(proxy, "--json", "--by", by, *options))["rows"]
    return {tuple(row[name] for name in by.split(",")): row for row in found}


def test_the_bill_is_right_across_tiers_a_restart_and_a_month_end(start_proxy, bucket, tmp_path):
    tiers = [{"up_to": "2MiB", "per_gb": 0}, {"up_to": "6MiB", "per_gb": 3 * FLAT},
             {"per_gb": FLAT}]
    settings = {
        "state_dir": str(tmp_path / "kept"),
        "providers": {"cloud": {"tiers": tiers, "per_million_requests": 10_000}},
        "origins": [{"match": "*.example", "price": "cloud",
                     "connect_to": bucket.origin.authority}]}
    bucket.headers["Cache-Control"] = f"max-age={17 * DAY}"
    for name, size in ("a", 3), ("b", 2), ("c", 4):
        bucket.put(f"/{name}", size * MIB)

    first = start_proxy(**settings)
    for url in ["http://one.example/a"] * 2 + ["http://two.example/b"]:
        first.fetch(url)
    first.close()
    proxy = start_proxy(now=START + 16 * DAY + DAY // 2 - 1, **settings)  # January's last second
    for url in "http://one.example/a", "http://two.example/c":
        proxy.fetch(url)
    proxy.await_stats(requests=2)
    proxy.advance(DAY)
    for url in ["http://one.example/a"] * 2 + ["http://two.example/c"]:
        proxy.fetch(url)
    proxy.await_stats(requests=5, revalidations=1)

    def bill(mebibytes, requests):
        return 3 * max(0, min(mebibytes, 6) - 2) + max(0, mebibytes - 6) + 0.01 * requests
    # January fetched a, b and c once, and delivered a three times. February only checked a.
    expected = {"2026-01": (bill(9, 3), bill(15, 5) - bill(9, 3)),
                "2026-02": (bill(0, 1), bill(10, 3) - bill(0, 1))}
    assert expected == {
        "2026-01": pytest.approx((15.03, 6.02)), "2026-02": pytest.approx((0.01, 16.02))}
    for (month, provider), row in rows(proxy, "month,provider").items():
        assert (provider, row["spent_usd"], row["saved_usd"]) == pytest.approx(
            ("cloud", *expected.pop(month)))
    assert not expected
    assert (proxy.stats()["spent_usd"], proxy.stats()["saved_usd"]) == pytest.approx((15.04, 22.04))
    shown = figures(proxy)
    assert [shown[span]["saved_usd"]
            for span in ("today", "month", "all_time")] == pytest.approx([16.02, 16.02, 22.04])
    assert [day["day"] for day in shown["days"]] == ["2026-01-15", "2026-01-31", "2026-02-01"]
    assert list(rows(proxy, "day", "--from", "2026-01-16", "--to", "2026-01")) == [("2026-01-31",)]
    assert stats(proxy).splitlines()[-1].split()[-3:] == ["$15.04", "$22.04", "59.4%"]


def test_each_price_table_is_an_account_and_starts_from_its_baseline(start_proxy, origin):
    def rule(host, **more):
        tiers = [{"up_to": "1MiB", "per_gb": 0}, {"per_gb": FLAT}]
        return {"match": host, "connect_to": origin.authority, "price": {"tiers": tiers, **more}}

    proxy = start_proxy(origins=[
        rule("a.example"), rule("b.example"),
        rule("c.example", baseline="1MiB")])
    origin.serve(response(bytes(MIB)))
    for host in "abc":
        proxy.fetch(f"http://{host}.example/")
    assert {key[0]: row["spent_usd"] for key, row in rows(proxy, "provider").items()} == {
        "custom:a.example": 0, "custom:b.example": 0, "custom:c.example": 1}


def test_a_tunnel_is_entered_while_it_is_open_and_outlives_a_crash(start_proxy, origin):
    proxy = start_proxy(connect_ports=origin.port, default_price=FLAT)
    client = proxy.connect().send(
        head(f"CONNECT {origin.authority} HTTP/1.1") + b"uploads are free")
    origin.accept().send(bytes(MIB))
    client.read_head(), client.read(MIB)

    def written():
        return json.loads(tollgate("stats", "--json", "-c", proxy.config).stdout)["total"]
    wait_until(lambda: written()["fetched_bytes"] == MIB)
    proxy.kill()
    assert (written()["spent_usd"], written()["saved_usd"]) == pytest.approx((1, 0))


def test_an_aborted_hit_saves_only_what_was_delivered(start_proxy, bucket):
    proxy, url = start_proxy(default_price=FLAT), bucket.put("/a", 64 * MIB)
    read(proxy, bucket, url)
    client = proxy.send(url)
    client.read_head(), client.read(4 * MIB)
    client.reset()
    proxy.await_stats(requests=2)
    assert 4 <= proxy.stats()["saved_usd"] < 20


def test_the_proxys_own_answers_cost_and_save_nothing(proxy):
    assert proxy.fetch("http://absent.example/").status == 502
    assert figures(proxy)["all_time"]["requests"] == 0
    assert "no traffic" in stats(proxy)


def test_money_is_explained_by_cause(start_proxy, bucket):
    origin = bucket.origin
    proxy = start_proxy(
        default_price=FLAT, cache={"memory": "3MiB", "disk": 0, "policy": "lru"},
        origins=[{"match": "blob.example", "store": "azure", "connect_to": origin.authority},
                 {"match": "off.example", "cache": False, "connect_to": origin.authority}])
    urls = [bucket.put(f"/{n}", MIB) for n in range(4)]
    for url in urls + urls[:1]:
        proxy.fetch(url)
    proxy.fetch("http://blob.example/0", {"Authorization": "SharedKey a:b"})
    proxy.fetch("http://off.example/0")
    bucket.put("/0", 2 * MIB)
    proxy.advance(4000)
    proxy.fetch(urls[0])
    causes = {each["cause"]: each for each in figures(proxy)["causes"]}
    assert {name: each["spent_usd"] for name, each in causes.items()} == pytest.approx({
        "first-fetch": 4, "evicted": 1, "signature-forbids": 1, "not-cacheable": 1, "changed": 2})
    assert list(causes)[0] == "first-fetch" and all(each["advice"] for each in causes.values())
    assert "cache: off" in causes["not-cacheable"]["reasons"][0]["advice"]
    assert causes["signature-forbids"]["domains"][0]["domain"] == "blob.example"


def test_the_four_ratios(start_proxy, origin):
    proxy = start_proxy(
        default_price=FLAT,
        origins=[{"match": "dear.example", "price": 5 * FLAT, "connect_to": origin.authority}])
    for url, size, seconds in ("http://dear.example/", 1000, 3), (origin.url(), 3000, 1):
        client = proxy.send(url)
        server = origin.next_request()
        proxy.advance(seconds)
        server.send(response(content(size), {**FRESH, "Connection": "close"}))
        client.read_response()
    proxy.fetch("http://dear.example/")
    proxy.await_stats(requests=3)
    shown = figures(proxy)
    for tally in shown["today"], shown["days"][0], shown["recent"][0]:
        assert [
            tally[f"{name}_ratio"] for name in ("hit", "byte_hit", "delay_saving", "cost_saving")
        ] == pytest.approx([1 / 3, 1 / 5, 3 / 7, 5 / 13])


def test_a_flood_of_domains_is_folded_and_the_dear_ones_stay(start_proxy, origin):
    proxy = start_proxy(default_price=FLAT,
                        origins=[{"match": "*.example", "connect_to": origin.authority}])
    origin.serve(lambda asked: response(bytes(9999 if asked["Host"] == "zz.example" else 10)))
    client = proxy.connect()
    for host in [*range(1500), "zz"]:
        client.send(head(f"GET http://{host}.example/ HTTP/1.1", {"Host": "a"})).read_response()
    found = rows(proxy, "domain")
    assert len(found) <= 1201 and found["zz.example",]["fetched_bytes"] == 9999
    assert sum(row["fetched_bytes"] for row in found.values()) == 15000 + 9999
    assert found["(other)",]["requests"] >= 300


def test_csv_is_safe_in_a_spreadsheet(start_proxy, origin):
    proxy = start_proxy(providers={'a,"b"': 1},
                        origins=[{"match": "*", "price": 'a,"b"', "connect_to": origin.authority}])
    origin.serve(response())
    proxy.fetch("http://-1-cmd.example/")
    row, = csv.DictReader(io.StringIO(stats(proxy, "--csv", "--by", "provider,domain")))
    assert (row["provider"], row["domain"], row["fetched_bytes"]) == ('a,"b"', "'-1-cmd.example",
                                                                      "5")


@pytest.mark.parametrize("options, problem", [(["--by", "domian"], "'domain'"),
                                              (["--from", "15/01/2026"], "not a day"),
                                              (["--to", "2026-02-30"], "not a day"),
                                              (["--from", "2026-02", "--to", "2026-01"], "after"),
                                              (["--json", "--csv"], "together")])
def test_mistakes_on_the_command_line(options, problem):
    assert problem in tollgate("stats", *options, status=2).stderr


def test_a_damaged_ledger_is_kept_and_an_unknown_one_is_refused(start_proxy, tmp_path):
    state = tmp_path / "kept"
    state.mkdir()
    (state / "ledger.sqlite").write_bytes(content(9000))
    proxy = start_proxy(state_dir=str(state))
    assert "is damaged" in proxy.output()
    assert [path.read_bytes() for path in state.glob("*.damaged-*")] == [content(9000)]
    proxy.close()
    with sqlite3.connect(state / "ledger.sqlite") as ledger:
        assert ledger.execute("PRAGMA user_version").fetchone() == (2,)
        ledger.execute("PRAGMA user_version = 3")
    for command in "serve", "stats":
        assert "format version 3" in tollgate(command, "-c", proxy.config, status=1).stderr


def test_a_ledger_of_version_1_is_read_and_upgraded(start_proxy, origin, tmp_path):
    state = tmp_path / "kept"
    state.mkdir()
    with contextlib.closing(sqlite3.connect(state / "ledger.sqlite")) as ledger:
        ledger.executescript("""
            CREATE TABLE traffic(day, provider, domain, reason, requests, hits, delivered_bytes,
                cached_bytes, origin_requests, fetched_bytes, saved_seconds, waited_seconds,
                saved_usd, spent_usd, PRIMARY KEY(day, provider, domain, reason)) WITHOUT ROWID;
            INSERT INTO traffic VALUES ('2026-01-02', 'gcs', 'a.example', 'none',
                                        1, 2, 3, 4, 5, 6, 7.5, 8.5, 9.5, 10.5);
            PRAGMA user_version = 1""")
    (tmp_path / "config").write_text(json.dumps({"state_dir": str(state)}))
    options = "--csv", "--by", "day,provider,domain,reason,partition", "--to", "2026-01-02"
    before = tollgate("stats", "-c", tmp_path / "config", *options).stdout
    assert '"2026-01-02","gcs","a.example","none","default",1,2,3,4,5,6,7.5,8.5,9.5,10.5' in before

    proxy = start_proxy(state_dir=str(state))
    origin.serve(response(b"x"))
    proxy.fetch(origin.url())
    proxy.settle()
    assert stats(proxy, *options) == before
    assert rows(proxy, "partition")["default", ]["requests"] == 2


def test_figures_wait_while_the_ledger_cannot_be_written(start_proxy, origin):
    proxy = start_proxy(default_price=FLAT)
    origin.serve(response(bytes(MIB)))
    with sqlite3.connect(proxy.state / "ledger.sqlite") as ledger:
        ledger.execute(
            "CREATE TRIGGER full BEFORE INSERT ON traffic BEGIN SELECT raise(FAIL, 'full'); END")
        proxy.fetch(origin.url())
        wait_until(lambda: "cannot write the ledger" in proxy.output())
        assert proxy.stats()["spent_usd"] == pytest.approx(1)
        assert figures(proxy)["month"]["spent_usd"] == pytest.approx(1)
        ledger.execute("DROP TRIGGER full")
    assert rows(proxy, "provider")["flat",]["spent_usd"] == pytest.approx(1)


def test_a_ledger_that_cannot_be_opened_at_first_loses_nothing(start_proxy, origin, tmp_path):
    settings = {"state_dir": str(tmp_path / "kept"), "default_price": FLAT}
    origin.serve(response(bytes(MIB)))
    proxy = start_proxy(**settings)
    proxy.fetch(origin.url())
    proxy.close()
    file, away = tmp_path / "kept/ledger.sqlite", tmp_path / "away"
    file.rename(away)
    file.symlink_to(tmp_path / "unmounted/ledger.sqlite")

    proxy = start_proxy(**settings)
    proxy.fetch(origin.url())
    assert "cannot write the ledger" in proxy.output()
    away.replace(file)
    wait_until(lambda: proxy.stats()["spent_usd"] == pytest.approx(2))
    assert rows(proxy, "provider")["flat",]["spent_usd"] == pytest.approx(2)


def test_damage_that_appears_while_running_is_set_aside(start_proxy, origin):
    proxy = start_proxy(default_price=FLAT)
    origin.serve(response(bytes(MIB)))
    with contextlib.closing(sqlite3.connect(proxy.state / "ledger.sqlite")) as ledger:
        ledger.executescript("""
            PRAGMA writable_schema = ON;
            UPDATE sqlite_schema SET rootpage = 9999 WHERE name = 'traffic';
            PRAGMA schema_version = 9999""")
    proxy.fetch(origin.url())
    wait_until(lambda: "is damaged" in proxy.output())
    assert list(proxy.state.glob("ledger.sqlite.damaged-*"))
    assert rows(proxy, "provider")["flat",]["spent_usd"] == pytest.approx(1)


def test_a_response_that_had_to_fetch_a_gap_is_no_hit(proxy, bucket):
    url = bucket.put("/a", 8 * MIB)
    read(proxy, bucket, url, (0, 4 * MIB))
    for _ in range(2):
        read(proxy, bucket, url)
    wait_until(lambda: figures(proxy)["month"]["requests"] == 3)
    assert figures(proxy)["month"]["hits"] == 1
