"""The dashboard in headless Chromium, with real traffic through a real proxy."""
import json
import signal

import pytest

from support.chromium import Tab
from support.wire import content, response, wait_until

MIB = 1 << 20
DAY = 86_400
BODY = content(MIB)
# Dollars a MiB are these prices over 1024.
PRICES = {"dear.example": 2048, "cheap.example": 512, "free.example": 0}


def answer(request):
    control = "no-store" if request.target == "/live" else f"max-age={30 * DAY}"
    return response(BODY, {"Cache-Control": control})


@pytest.fixture
def settings(origin):
    origin.serve(answer)
    address = f"127.0.0.1:{origin.port}"
    return {"cache": {"memory": "64MiB", "disk": 0},
            "origins": [*({"match": host, "price": price, "connect_to": address}
                          for host, price in PRICES.items()),
                        {"match": "*.example", "price": 1, "connect_to": address}]}


@pytest.fixture
def proxy(start_proxy, settings):
    return start_proxy(**settings)


@pytest.fixture
def tab(tmp_path, cleanup):
    return cleanup(Tab(tmp_path / "browser"))


@pytest.fixture
def page(tab, proxy):
    tab.emulate(1280)
    tab.open(address_of(proxy))
    tab.await_text("#status", "Live")
    return tab


def address_of(proxy):
    return f"http://127.0.0.1:{proxy.admin_port}/"


def fetch(proxy, url, times=1):
    for _ in range(times):
        assert proxy.fetch(url).body == BODY


def charted(page, chart):
    """The points of each series, without the gaps."""
    series = page.evaluate(f"Chart.getChart('{chart}').data.datasets.map(s => [s.label, s.data])")
    return {label: [point for point in data if point is not None] for label, data in series}


def look_up(page, url):
    page.evaluate(f"document.getElementById('url').value = {json.dumps(url)}")
    page.click("#lookup button")


def test_an_empty_page_says_how_to_start_and_then_fills_in(proxy, page):
    assert f"http_proxy=http://127.0.0.1:{proxy.port}" in page.text("#welcome")
    assert page.text("#saved-today strong") == "$0.00" and page.text("#history") == ""

    fetch(proxy, "http://dear.example/a", times=4)
    fetch(proxy, "http://cheap.example/live", times=2)
    page.await_text("#spent-month", "$3.00 3 MiB from origins")
    assert page.text("#welcome") == page.text("#allowance") == ""
    assert page.text("#saved-today") == "Saved today $6.00 67% off a bill of $9.00"
    assert "3 hits in 6 requests" in page.text("#saved-ever")
    assert page.text("#domains bdi") == "dear.example cheap.example"
    assert page.text("#domains td") == "$2.00 $6.00 75% $1.00 $0.00 0%"
    assert "Cost 67% Bytes 50% Requests 50%" in page.text("#ratio-legend")
    assert charted(page, "amount-chart") == {"Saved": [pytest.approx(6, abs=0.005)],
                                             "Spent": [pytest.approx(3, abs=0.005)]}
    assert charted(page, "ratio-chart")["Requests"] == [0.5]
    assert "1 object" in page.text("#cache-summary") and "of 64 MiB" in page.text("#cache")
    page.await_text("#what-if", "Twice the size, 128 MiB ≈ $")

    assert page.errors() == []
    assert all(url.startswith(address_of(proxy)) for url in page.requested_urls())


def test_causes_give_advice_and_stay_open_when_their_order_changes(proxy, page):
    fetch(proxy, "http://dear.example/a")
    fetch(proxy, "http://cheap.example/live")
    page.await_text("#causes .amount b", "$2.00 $0.50")
    page.click("#cause-not-cacheable summary")
    assert "no-store" in page.text("#cause-not-cacheable table")

    fetch(proxy, "http://cheap.example/live", times=5)
    page.await_text("#causes .amount b", "$3.00 $2.00")
    assert "cheap.example 6 MiB $3.00" in page.text("#cause-not-cacheable table")
    assert page.text("#cause-first-fetch table") == ""

    with proxy.connect() as client:
        client.send(b"CONNECT dear.example:443 HTTP/1.1\r\nHost: dear.example:443\r\n\r\n")
        assert client.read_head().status == 200
        client.send(b"GET /a HTTP/1.1\r\nHost: dear.example\r\n\r\n").read_response()
    page.await_text("#cause-tunnelled .advice code", "intercept")


def test_days_are_charted_and_today_is_apart_from_the_month(proxy, page):
    for day, times in enumerate([2, 2, 3]):
        proxy.advance(day * DAY)
        fetch(proxy, "http://dear.example/a", times)
        page.await_text("#saved-month strong", ["$2.00", "$6.00", "$12.00"][day])
    assert page.text("#saved-today strong") == "$6.00"
    assert "each day" in page.text("#amount-caption")
    assert charted(page, "amount-chart")["Saved"] == pytest.approx([2, 4, 6], abs=0.005)
    page.click("#figures summary")
    page.await_text("#figure-table tbody th", "Jan 18 Jan 16 Jan 15")

    page.click("[value=hour]")
    assert charted(page, "amount-chart")["Saved"] == pytest.approx([6], abs=0.005)
    proxy.advance(2 * 3600)
    page.await_text("#idle", "No traffic in this period")


def test_free_bytes_are_explained_and_charted(proxy, page):
    fetch(proxy, "http://free.example/a", times=3)
    page.await_text("#saved-today", "$0.00 2 MiB from the cache")
    assert "free allowance" in page.text("#allowance")
    assert charted(page, "amount-chart")["Cached"] == [pytest.approx(2 * MIB, rel=0.01)]


def test_the_look_up_form_answers_and_keeps_urls_as_text(proxy, page):
    fetch(proxy, "http://dear.example/a?b=1&c=2")
    look_up(page, "http://dear.example/a?b=1&c=2")
    page.await_text("#answer tbody", "Fresh 200 1 MiB")
    look_up(page, "http://dear.example/<img/src=x>&amp;")
    page.await_text("#answer", "Not stored: http://dear.example/<img/src=x>&amp;")
    assert page.evaluate("document.querySelector('#answer img')") is None
    look_up(page, "nonsense")
    refusal = json.loads(proxy.admin("/api/lookup?url=nonsense").body)
    page.await_text("#answer .notice", refusal["error"])


def test_the_last_figures_stay_while_the_proxy_is_down(proxy, page, start_proxy, settings):
    fetch(proxy, "http://dear.example/a", times=2)
    page.await_text("#saved-today", "$2.00")
    proxy.kill()
    page.await_text("#problem", "does not answer")
    assert page.text("#status") == "Offline" and page.text("#saved-today strong") == "$2.00"

    start_proxy(admin=f"127.0.0.1:{proxy.admin_port}", **settings)
    page.await_text("#status", "Live")
    assert page.text("#problem") == ""


def test_a_token_given_as_the_password_serves_the_whole_page(start_proxy, settings, tab):
    token = "a-token-that-is-long-enough"
    proxy = start_proxy(**settings)
    proxy.config.write_text(json.dumps({**json.loads(proxy.config.read_text()),
                                        "admin_token": token}))
    proxy.process.send_signal(signal.SIGHUP)
    wait_until(lambda: proxy.admin("/api/dashboard").status == 401)
    tab.open(address_of(proxy).replace("//", f"//anyone:{token}@"))
    tab.await_text("#status", "Live")


def test_it_fits_a_phone_and_follows_dark_mode(proxy, page):
    host = f"{'w' * 60}.{'w' * 60}.example"
    fetch(proxy, f"http://{host}/a", times=2)
    page.await_text("#domains", host)

    def brightness():
        return page.evaluate(r"+getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]")

    assert brightness() > 200
    page.emulate(340, scheme="dark")
    page.evaluate("document.querySelectorAll('details').forEach(node => node.open = true)")
    wait_until(lambda: page.evaluate("document.documentElement.scrollWidth") == 340)
    assert brightness() < 50


def test_amounts_of_any_size_are_readable(page):
    expected = {0: "$0.00", 1e-8: "<$0.000001", 3e-6: "$0.000003", 0.01234: "$0.012",
                0.00999: "$0.010", 0.5: "$0.50", -0.0004: "−$0.00040", 1234.567: "$1,234.57",
                2.5e6: "$2,500,000"}
    shown = page.evaluate(f"import('./format.js').then(it => {list(expected)}.map(it.dollars))")
    assert shown == list(expected.values())


def test_partitions_are_shown_if_there_are_any(proxy, page, settings):
    fetch(proxy, "http://dear.example/a", times=2)
    page.await_text("#saved-today", "$2.00")
    assert page.text("#partitions") == ""
    settings["cache"]["partitions"] = {"dear": "1%"}
    settings["origins"][0]["partition"] = "dear"
    proxy.reload(**settings)
    fetch(proxy, "http://dear.example/a", times=2)
    page.await_text("#partitions", "borrowed $4.00 100%")
    assert "dear share 1%, 655 KiB" in page.text("#partitions") and page.errors() == []
