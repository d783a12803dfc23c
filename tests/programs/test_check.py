"""`tollgate check`, and the command line as a whole."""
import json

import pytest

from support.programs import ROOT, tollgate

PRICES = """
default_price: $0.05
providers:
  aws-s3: {baseline: 20TB}
  partner: {per_gb: 0.03, per_million_requests: 2}
origins:
  - match: ["*.Example.COM", "::1"]
    price: partner
  - match: data.example.com
    price: 9
  - match: "*.cloudfront.net"
    connect_to: 127.0.0.1:9000
  - match: tiers.test
    price: [{up_to: 1TB, per_gb: 0}, {up_to: 5TB, per_gb: 0.2}, {per_gb: 0.1}]
"""


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "tollgate.yaml"
        path.write_bytes(text.encode(encoding))
        return path
    return write


@pytest.mark.parametrize("url, rule, name, price", [
    ("http://DATA.example.com./a", 1, "partner", 0.03),
    ("http://[::1]:8080/", 1, "partner", 0.03),
    ("http://example.com/", None, "flat", 0.05),
    ("https://d1.cloudfront.net/", 3, "cloudfront", 0.085),
    ("https://b.s3.eu-west-1.amazonaws.com/k", None, "aws-s3", 0.085),
    ("http://tiers.test/", 4, "custom", 0.2)])
def test_rule_and_price_for_a_url(config, url, rule, name, price):
    found = json.loads(tollgate("check", config(PRICES), url, "--json").stdout)["urls"][0]
    assert (found["rule"] and found["rule"]["number"]) == rule
    assert (found["price"]["name"], found["price"]["usd_per_gb"]) == (name, price)


def test_well_known_hosts_need_no_configuration():
    text = tollgate("check", "https://account.blob.core.windows.net/c/b").stdout
    assert "$0.087 per GB, azure-blob" in text and "list prices" in text


def test_the_example_is_valid():
    done = tollgate("check", "--config", ROOT / "conf" / "example.yaml")
    assert "is valid" in done.stdout and done.stderr == ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_files_saved_on_windows(config, encoding, line_end):
    path = config(f"cache:{line_end}  memory: 1.5 GB{line_end}", encoding)
    assert "a cache of 1.5 GiB" in tollgate("check", path).stdout


@pytest.mark.parametrize("text, line, advice", [
    ("workers: 2\nlisen: 127.0.0.1:1", 2, "did you mean 'listen'?"),
    ("cache:\n  memory: 1GB\n  polcy: lru", 3, "did you mean 'policy'?"),
    ("cache:\n  policy: gdsf_cost", 2, "did you mean 'gdsf-cost'?"),
    ("cache:\n  memory: lots", 2, "such as 256MiB"),
    ("cache:\n  memory: -1GB", 2, "such as 256MiB"),
    ("cache:\n  memory: 1e30TB", 2, "such as 256MiB"),
    ("cache:\n  memory:", 2, "a value is missing"),
    ("cache:\n  memory:1GB", 1, "space after the colon"),
    ("cache:\n\tmemory: 1GB", 2, "spaces, not tabs"),
    ("workers: 1\nworkers: 2", 2, "already set on line 1"),
    ("workers: 0", 1, "from 1 to 256"),
    ("workers: 1\n---\nworkers: 2", 3, "second YAML document"),
    ("listen: 3128", 1, "such as 127.0.0.1:3128"),
    ("listen: 127.0.0.1:1\nadmin: 127.0.0.1:1", 2, "another port"),
    ("allow_clients: 10.0.0.0/33", 1, "such as 10.0.0.0/8"),
    ("timeouts: {origin: 30}", 1, "30s"),
    ("default_price: 0,09", 1, "use a point"),
    ("default_price: -1", 1, "such as 0.09"),
    ("default_price: .nan", 1, "such as 0.09"),
    ("default_price: aws_s3", 1, "did you mean 'aws-s3'?"),
    ("default_price: {baseline: 1TB}", 1, "give per_gb"),
    ("default_price:\n- {up_to: 1TB, per_gb: 1}", 2, "no up_to"),
    ("default_price:\n- {up_to: 100, per_gb: 1}\n- {per_gb: 1}", 2, "add a unit"),
    ("default_price:\n- {up_to: 2TB, per_gb: 1}\n- {up_to: 1TB, per_gb: 1}", 3, "rising"),
    ("origins:\n  - price: 1", 2, "needs match"),
    ("origins:\n  - match: *.example.com", 2, "put quotes around"),
    ("origins:\n  - match: http://example.com/", 2, "no scheme"),
    ("origins:\n  - match: .example.com", 2, "'*.example.com'"),
    ("origins:\n  - {match: a, connect_to: b}", 2, "host and port")])
def test_a_mistake_is_shown_with_its_line_and_its_fix(config, text, line, advice):
    path = config(text + "\n")
    for command in "check", "serve":
        error = tollgate(command, "--config", path, status=2).stderr
        assert f"{path}:{line}: " in error and advice in error


def test_a_file_that_cannot_be_used(config, tmp_path):
    assert "No such file" in tollgate("check", tmp_path / "missing.yaml", status=2).stderr
    assert "Is a directory" in tollgate("check", tmp_path, status=2).stderr
    assert "limited to 1 MiB" in tollgate("check", "/dev/zero", status=2).stderr
    assert "not valid YAML" in tollgate("check", config("[" * 100_000), status=2).stderr


def test_settings_that_will_surprise_get_a_warning(config):
    done = tollgate("check", config("listen: 0.0.0.0:3128\ncache: {memory: 256}\n"))
    assert "allow_clients" in done.stderr and "unit missing" in done.stderr


@pytest.mark.parametrize("command", [["serve"], ["check"], ["replay"], ["trace", "generate"]])
def test_every_command_has_help_with_examples(command):
    assert f"Examples:\n  tollgate {' '.join(command)}" in tollgate(*command, "--help").stdout
    assert "--bogus" in tollgate(*command, "--bogus", status=2).stderr


@pytest.mark.parametrize("arguments", [[], ["trace"], ["sevre"]])
def test_a_missing_or_unknown_command_is_wrong_usage(arguments):
    assert tollgate(*arguments, status=2).stdout == ""
