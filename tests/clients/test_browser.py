"""Headless Chromium loads a page and its resources through the proxy."""
import itertools
import json
import re
from collections import Counter

import pytest

from support.chromium import Chromium
from support.clients import proxy_url, rule
from support.servers import Origin
from support.wire import response

HOST = "www.example.test"
PICTURES = [f"/picture-{number}.svg" for number in range(20)]
PAGE = """<!doctype html><link rel=icon href="data:,"><link rel=stylesheet href=/style.css>
<script src=/report.js></script><pre></pre>""" + "".join(f"<img src={path}>" for path in PICTURES)
REPORT = """addEventListener("load", () => {
  const entries = ["navigation", "resource"].flatMap(type => performance.getEntriesByType(type))
  document.querySelector("pre").textContent = JSON.stringify({
    protocols: Object.fromEntries(
      entries.map(entry => [new URL(entry.name).pathname, entry.nextHopProtocol])),
    colour: getComputedStyle(document.body).color,
    widths: [...document.images].map(image => image.naturalWidth)
  })
})"""
SITE = {
    "/": ("text/html", PAGE),
    "/style.css": ("text/css", "body { color: rgb(1, 2, 3) }"),
    "/report.js": ("text/javascript", REPORT),
    **{path: ("image/svg+xml", f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" '
              'height="1"/>') for width, path in enumerate(PICTURES, 1)},
}


def answer(request):
    kind, text = SITE[request.target]
    return response(text.encode(), {"Content-Type": kind, "Cache-Control": "max-age=3600"})


@pytest.fixture
def site(authority, cleanup):
    """It has HTTP/1.1 only, so any HTTP/2 is the proxy's."""
    server = cleanup(Origin(tls=authority.issue(HOST).context("http/1.1")))
    server.serve(answer)
    return server


@pytest.fixture
def proxy(start_proxy, site, authority):
    return start_proxy(real_time=True, tls={"listen": "127.0.0.1:0"},
                       origins=[rule(HOST, site, authority)])


@pytest.fixture
def load(tmp_path):
    """Loads a page in a fresh profile."""
    homes = (tmp_path / f"home-{number}" for number in itertools.count())
    return lambda url, through, trusted: Chromium(next(homes), through, trusted).load(url)


def secure_proxy_url(proxy):
    return f"https://127.0.0.1:{proxy.tls_port}"


def assert_whole_and_over_http2(document, messages):
    report = re.search("<pre>({.*})</pre>", document)
    assert report, messages
    assert json.loads(report[1]) == {"protocols": dict.fromkeys(SITE, "h2"),
                                     "colour": "rgb(1, 2, 3)",
                                     "widths": list(range(1, len(PICTURES) + 1))}


@pytest.mark.parametrize("address_of", [proxy_url, secure_proxy_url])
def test_a_second_profile_gets_hits(site, proxy, load, address_of):
    for hits in 0, len(SITE):
        assert_whole_and_over_http2(*load(f"https://{HOST}/", address_of(proxy), proxy.ca))
        proxy.await_stats(hits=hits)
        assert Counter(request.target for request in site.requests) == dict.fromkeys(SITE, 1)


def test_a_plain_page_comes_over_http2_from_the_tls_listener(origin, start_proxy, load):
    origin.serve(answer)
    proxy = start_proxy(real_time=True, tls={"listen": "127.0.0.1:0"})
    assert_whole_and_over_http2(*load(origin.url(), secure_proxy_url(proxy), proxy.ca))


def test_a_browser_that_trusts_only_the_origins_ca_refuses_the_proxy(site, proxy, load, authority):
    document, messages = load(f"https://{HOST}/", proxy_url(proxy), authority.certificate)
    assert "ERR_CERT_AUTHORITY_INVALID" in document + messages
    assert site.requests == []
