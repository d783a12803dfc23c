"""The HTML page of `tollgate replay --report`."""
from support.programs import tollgate
from support.reports import Page
from support.traces import generate, line

GB = 1 << 30


def test_the_report_draws_each_ratio_with_the_bound_and_needs_nothing_else(tmp_path):
    trace = generate(tmp_path / "trace", "--requests", 500, "--hosts", 40)
    tollgate("replay", trace, "--policy", "lru,payback", "--report", tmp_path / "page")
    page = Page(tmp_path / "page")
    assert (page.tags["figure"], page.tags["polyline"]) == (4, 4 * 2 + 1)
    assert page.tags["circle"] == 5 * page.tags["polyline"]
    assert "bound" in page.texts and any(text.endswith(" more") for text in page.texts)
    assert not {"src", "href"} & page.attributes and "script" not in page.tags


def test_the_report_gives_dollars_by_domain(tmp_path):
    lines = [line(f"http://{host}.example/", GB) for host in "aaabb"]
    tollgate("replay", "-", "--policy", "lru", "--size", "100%", "--rates", "10,100", "--report",
             tmp_path / "page", stdin="".join(lines).encode())
    page = Page(tmp_path / "page")
    assert page.after("All", 2) == ["$230.00", "$120.00"]
    assert page.after("a.example", 2) == ["$30.00", "$20.00"]
    assert page.after("b.example", 2) == ["$200.00", "$100.00"]


def test_text_from_the_trace_stays_text(tmp_path):
    trace, host = tmp_path / "<i>&amp;.log", "<b>&lt;'\".example"
    trace.write_text(line(f"http://{host}/", 100) + line("http://plain.example/", 100))
    tollgate("replay", trace, "--lifetimes", "trace", "--report", tmp_path / "page")
    page = Page(tmp_path / "page")
    assert host in page.texts and f"Replay of {trace.name}" in page.texts
    assert "b" not in page.tags and "i" not in page.tags
    assert any("future knowledge" in text for text in page.texts)
