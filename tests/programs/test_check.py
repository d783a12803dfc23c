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


def test_a_rules_caching_and_a_contracts_price_are_shown_as_they_are(config):
    file = config("providers: {gcs: 0.08}\norigins: [{match: a.test, cache: off}, "
                  "{match: '*', lifetime: 1h}]")
    urls = "http://a.test/", "https://storage.googleapis.com/b/k"
    off, kept = (tollgate("check", file, url).stdout for url in urls)
    assert "Cache:   off" in off and "Cache:" not in kept
    assert "3600 s" in kept and "$0.08 per GB" in kept and "list prices" not in kept
    found = json.loads(tollgate("check", "--json", file, *urls).stdout)["urls"]
    assert [(each["cache"], each["lifetime_seconds"]) for each in found] == [
        (False, None), (True, 3600)]


def test_the_example_is_valid():
    done = tollgate("check", "--config", ROOT / "conf" / "example.yaml")
    assert "is valid" in done.stdout and done.stderr == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(config, encoding, mark, line_end):
    lines = [mark + "state_dir: /srv/caf\u00e9\U0001f4be", "cache:", "  memory: 1.5\u00a0GB", ""]
    text = tollgate("check", config(line_end.join(lines), encoding)).stdout
    assert "1.5 GiB in memory and 10 GiB in /srv/caf\u00e9\U0001f4be/cache" in text


def test_a_legacy_code_page_is_harmless_only_in_comments(config):
    tollgate("check", config("# caf\u00e9\nworkers: 1\n", "cp1252"))
    for line in "state_dir: /srv/caf\u00e9", "\u00a0\u00a0admin: off", "admin: \u201coff\u201d":
        error = tollgate("check", config(f"workers: 1\n{line}\n", "cp1252"), status=2).stderr
        assert ":2: " in error and "save the file as UTF-8" in error


def test_a_line_appended_in_another_encoding_is_refused(config):
    path = config("workers: 1\n", "utf-16")
    path.write_bytes(path.read_bytes() + b"admin: off\n")
    assert "UTF-16" in tollgate("check", path, status=2).stderr


@pytest.mark.parametrize("text", [
    "cache: {memory: 10GB}", "cache: {memory: 10 GiB}", "cache: {memory: 10gb}",
    "cache: {memory: 10G}", "cache:\u00a0{memory:\u00a010\u202fGB}",
    "cache:\n\u00a0\u00a0memory: 10GB\u200b", "workers: 1\n\ufeffcache: {memory: 10GB}",
    "cache: {memory: 10GB}  # \u201cplenty\u201d"])
def test_sizes_as_people_type_and_paste_them(config, text):
    assert "a cache of 10 GiB in memory" in tollgate("check", config(text)).stdout


@pytest.mark.parametrize("price", ["$0.07", "$0.07/GB", "$ 0.07 / GiB", "0.07 USD per GB"])
def test_prices_as_people_type_them(config, price):
    path = config(f"origins:\n  - match: Data.EXAMPLE.com\n    price: {price}\n")
    assert "$0.07 per GB" in tollgate("check", path, "http://dATA.example.COM/").stdout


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
    ("default_price: {per_gb: 0,09}", 1, "per_gb: a comma is ambiguous"),
    ("max_connections: 1,000", 1, "a comma is ambiguous"),
    ("cache: {disk: 1,000GB}", 1, "disk: a comma is ambiguous"),
    ("cache: {disk: 10Gb}", 1, "bits; for bytes, write GB"),
    ("default_price: $0.09/Gb", 1, "bits; for bytes, write GB"),
    ("default_price: $90/TB", 1, "per GB"),
    ("timeouts: {origin: 1M}", 1, "m for minutes"),
    ("state_dir: \u201c/srv/tollgate\u201d", 1, "curly quotes"),
    ("\u2018workers\u2019: 1", 1, "curly quotes"),
    ("origins:\n  - match: [\u201c*.example.com\u201d]", 2, "curly quotes"),
    ("listen: [\u201c[::1]:3128\u201d]", 1, "curly quotes"),
    ("origins:\n\u2013 match: a", 2, "outside ASCII"),
    ("origins:\n  - match: b\u00fccher.example", 2, "xn--"),
    ("```yaml\nworkers: 1\n```", 1, "Markdown"),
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
    ("origins:\n  - match: example.com..", 2, "not a host pattern"),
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


@pytest.mark.parametrize("partitions, chosen, status, said", [
    ("{a: 10%, b: 20%, c: 0.7}", "A", 0, "cache.partitions.b: no rule"),
    ("{a: 60%, b: 50%}", "a", 2, "40% is left"), ("{a: 1GB}", "a", 2, "such as 25%"),
    ("{a: 25}", "a", 2, "such as 25%"), ("{}", "a", 2, "cache.partitions"),
    ("{hot: 5%}", "hat", 2, "did you mean 'hot'"), ("{default: 5%}", "a", 2, "others leave"),
    ("{a: 5%, A: 5%}", "a", 2, "twice"), ("{'a\"b': 5%}", "a", 2, "is not a name"),
    ("{" + ", ".join(f"p{number}: 1%" for number in range(17)) + "}", "p1", 2, "16 partitions")])
def test_partitions(tmp_path, partitions, chosen, status, said):
    (tmp_path / "file").write_text(f"origins: [{{match: a.example, partition: {chosen}}}]\n"
                                   f"cache: {{partitions: {partitions}}}")
    done = tollgate("check", tmp_path / "file", "http://a.example/", status=status)
    assert said in done.stderr and ("in the partition a" in done.stdout) == (status == 0)
