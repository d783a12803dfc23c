"""Logs as people really keep them."""
import gzip
import subprocess

import pytest

from support.programs import ROOT, replay, tollgate
from support.traces import line

LINES = [line(f"http://data.example/caf\xe9/{number % 70}", 1000 + number % 70)
         for number in range(200)]
TEXT = "".join(LINES)


def read(data, *arguments):
    report = replay("-", "--policy", "infinite", "--size", "1%", *arguments, stdin=data)
    return {**report["trace"], "hit_ratio": report["results"][0]["hit_ratio"]}


def assert_is_the_sample(trace):
    assert (trace["requests"], trace["objects"], trace["hit_ratio"]) == (200, 70, 0.65)


def compress(program, data):
    return subprocess.run([program, "-c"], input=data, capture_output=True, check=True).stdout


def test_quirks():
    trace = read((ROOT / "tests" / "data" / "quirks.log").read_bytes())
    assert (trace["lines"], trace["requests"], trace["objects"]) == (16, 7, 3)
    assert trace["hit_ratio"] == pytest.approx(3 / 7)
    assert trace["unique_bytes"] == 7000 + 90_000 + 6_000_000_000
    assert {reason: count for reason, count in trace["skipped"].items() if count} == {
        "method": 3, "status": 4, "size": 1, "unreadable": 1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le",
                                      "utf-16-be", "utf-32", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    trace = read(TEXT.replace("\n", line_end).encode(encoding))
    assert_is_the_sample(trace)
    assert trace["lines"] == 200


@pytest.mark.parametrize("change", [
    lambda text: "Jan  5 08:00:12 gateway squid[71]: " + text,
    lambda text: "<134>1 2026-01-05T08:00:12Z gateway squid 71 - - " + text,
    lambda text: "access.log.1:" + text,
    lambda text: text.replace("\n", ' "Mozilla/5.0 (X11)" [Host: a]\n'),
    lambda text: "\t".join(text.split()) + "\n",
    lambda text: text.replace(".000", ",000"),
    lambda text: text.replace("caf", "a space "),
    lambda text: "\n  \n" + text,
    lambda text: "\0" * 700 + text,
    lambda text: text[:25] + text,
    lambda text: text[:text.index("example")] + text,
    lambda text: text[:text.index("example")] + "\0" * 9 + text])
def test_prefixes_trailing_fields_and_crash_damage(change):
    assert_is_the_sample(read("".join(map(change, LINES)).encode()))


def test_unreadable_lines_are_counted_and_the_first_is_shown(tmp_path):
    path = tmp_path / "access.log"
    torn = LINES[0][:LINES[0].index("/0")]
    path.write_text("\nProxy log \x1b[31m\n" + TEXT + "x" * 300_000 + "\n" + torn)
    done = tollgate("replay", path)
    assert f"line 2 of {path}: 'Proxy log \\x1b[31m'" in done.stderr
    assert "Skipped 4 of 204 lines: blank 1, unreadable 3" in done.stdout


@pytest.mark.parametrize("program", ["gzip", "bzip2", "xz", "zstd"])
def test_compression_is_found_by_content(program):
    halves = "".join(LINES[:100]).encode(), "".join(LINES[100:]).encode()
    assert_is_the_sample(read(b"".join(compress(program, half) for half in halves)))
    assert_is_the_sample(read(compress(program, TEXT.encode("utf-16"))))


@pytest.mark.parametrize("program", ["gzip", "bzip2", "xz", "zstd"])
def test_a_cut_archive_gives_what_it_holds_and_a_warning(program):
    packed = compress(program, TEXT.encode())
    done = tollgate("replay", "-", stdin=packed + packed[:20])
    assert done.stdout.startswith("200 requests") and "cut short" in done.stderr


def test_lines_before_damage_are_kept():
    packed = gzip.compress(TEXT.encode())
    for data, problem in (packed[:-8], "cut short"), (packed[:-8] + bytes(8), "damaged"):
        done = tollgate("replay", "-", stdin=data)
        assert done.stdout.startswith("200 requests") and problem in done.stderr


def test_several_files_are_one_trace(tmp_path):
    (tmp_path / "old").write_bytes(gzip.compress("".join(LINES[:50]).encode()))
    (tmp_path / "new.gz").write_text("".join(LINES[50:120]).rstrip())
    (tmp_path / "empty").touch()
    assert_is_the_sample(read("".join(LINES[120:]).encode(),
                              *(tmp_path / name for name in ("old", "new.gz", "empty"))))


@pytest.mark.parametrize("data, found", [
    (b"", "it is empty"),
    (line("http://a.example/", 5, result="TCP_DENIED/403").encode() * 3, "status 3"),
    (b'192.0.2.1 - - [05/Jan/2026:08:00:12 +0000] "GET / HTTP/1.1" 200 5\n', "combined format"),
    (b"PK\x03\x04\x14", "zip archive")])
def test_a_file_with_no_requests_says_what_was_found(data, found):
    done = tollgate("replay", "-", stdin=data, status=1)
    assert "no requests in standard input" in done.stderr and found in done.stderr


def test_a_file_that_cannot_be_read(tmp_path):
    assert "No such file" in tollgate("replay", tmp_path / "missing", status=1).stderr
    assert "Is a directory" in tollgate("replay", tmp_path, status=1).stderr
