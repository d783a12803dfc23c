"""`tollgate ca`, and mistakes in the settings for TLS, parents and passwords."""
import concurrent.futures
import json
import os
import subprocess

import pytest

from support.certificates import Authority
from support.programs import tollgate


@pytest.fixture
def config(tmp_path):
    def write(**settings):
        file = tmp_path / "tollgate.yaml"
        file.write_text(json.dumps({"state_dir": "it's state", **settings}, indent=1))
        return file
    return write


def test_first_uses_that_race_agree_on_one_ca(config):
    file = config()
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        printed = set(pool.map(lambda _: tollgate("ca", "-c", file).stdout, range(6)))
    assert len(printed) == 1 and "PRIVATE" not in printed.pop()
    assert [path.name for path in (file.parent / "it's state").iterdir()] == ["ca-key.pem"]


def test_the_bundle_joins_the_ca_to_the_systems_roots_once(config, authority, tmp_path,
                                                           monkeypatch):
    expected = tollgate("ca", "-c", config()).stdout + authority.certificate.read_text()
    for roots in authority.certificate, tmp_path / "bundle.pem":
        monkeypatch.setenv("SSL_CERT_FILE", str(roots))
        tollgate("ca", "-c", config(), "--bundle", "--output", tmp_path / "bundle.pem")
        assert (tmp_path / "bundle.pem").read_text() == expected


def test_the_environment_lines_work_in_a_shell(config, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "own.example")
    file = config(listen="0.0.0.0:8080", allow_clients="10.0.0.0/8")
    script = tollgate("ca", "-c", file, "--env").stdout
    shown = subprocess.run(
        ["sh", "-ec", script + 'echo $HTTPS_PROXY $NO_PROXY; cat "$AWS_CA_BUNDLE"'],
        env={"PATH": os.environ["PATH"]}, capture_output=True, text=True, check=True).stdout
    assert shown.startswith("http://127.0.0.1:8080 own.example,169.254.169.254")
    assert tollgate("ca", "-c", file).stdout in shown
    assert json.loads(tollgate("ca", "-c", file, "--env", "--json").stdout)["https_proxy"] in shown


def test_the_environment_lines_cannot_know_a_port_that_is_chosen_at_start(config):
    for port, warns in (0, True), (8080, False):
        done = tollgate("ca", "-c", config(listen=f"127.0.0.1:{port}"), "--env")
        assert ("real port" in done.stderr) == warns


def test_neither_the_key_nor_the_configuration_is_overwritten(config):
    file = config()
    assert "reads it" in tollgate("ca", "-c", file, "-o", file, status=2).stderr
    tollgate("ca", "-c", file)
    key = file.parent / "it's state" / "ca-key.pem"
    kept = key.read_text()
    assert "holds a private key" in tollgate("ca", "-c", file, "-o", key, status=2).stderr
    for text, problem in (kept[:200], "is damaged"), (kept.replace("-ca 1",
                                                                   "-ca 2"), "later version"):
        key.write_text(text)
        assert problem in tollgate("ca", "-c", file, status=1).stderr
        assert key.read_text() == text


def test_mistakes_name_their_cause(config, authority, tmp_path):
    def pair(certificate, key=None):
        return {"certificate": str(certificate.certificate), "key": str((key or certificate).key)}

    def rule(**fields):
        return {"origins": [{"match": "a.example", **fields}]}
    leaf = authority.issue("a.example")
    subprocess.run(["openssl", "pkey", "-in", authority.key, "-aes128", "-passout", "pass:abcd",
                    "-out", tmp_path / "locked.key"], check=True)
    (tmp_path / "cut.pem").write_text(authority.certificate.read_text()[:300])
    (tmp_path / "clear").write_text("# users\r\nada:hush\r\n")
    (tmp_path / "empty").touch()
    mistakes = [
        ({"url_ports": []}, "list some ports"), (rule(connect_to="ada:hush@b:1"), "use parent"),
        (rule(price={"per_gb": 1, "per_million_requests": "$1/GB"}), "no unit"),
        ({"ca": pair(leaf)}, "not a CA's"),
        ({"ca": pair(authority, leaf)}, "not that of the first"),
        ({"ca": pair(Authority(tmp_path, days=(-9, -1)))}, "has expired"),
        ({"ca": {**pair(authority), "key": "locked.key"}}, "has a passphrase"),
        ({"ca": {"certificate": str(authority.certificate)}}, "no private key"),
        ({"ca": {"key": "a"}}, "certificate is missing"),
        ({"tls": pair(leaf)}, "give listen"),
        ({"tls": {"listen": "127.0.0.1:3128"}}, "already listens"),
        ({"tls": {"listen": "127.0.0.1:1", "names": "*.example"}}, "without *"),
        (rule(ca_file="absent.pem"), "No such file"),
        (rule(ca_file="cut.pem"), "is damaged"),
        (rule(ca_file=str(authority.key)), "no certificate"),
        (rule(ca_file="."), "directory"),
        (rule(parent="http://ada:hush@proxy.example"), "host and port"),
        (rule(parent="https://ada:hush@proxy.example:1"), "only an http://"),
        (rule(parent="a:1", connect_to="b:1"), "cannot be used with connect_to"),
        (rule(store="s4"), "'s3'"),
        ({"connect_ports": "90-80"}, "lower port first"),
        ({"htpasswd": "clear"}, "clear:2: expected user:hash"),
        ({"htpasswd": "empty"}, "no user")]
    for settings, problem in mistakes:
        error = tollgate("check", config(**settings), status=2).stderr
        assert problem in error and "tollgate.yaml:" in error and "hush" not in error


def test_a_rule_that_an_earlier_one_hides_gets_a_warning(config):
    rules = [{"match": "*.amazonaws.com", "price": 1},
             {"match": "*.s3.amazonaws.com", "intercept": True}]
    assert "never applies" in tollgate("check", config(origins=rules)).stderr
    assert tollgate("check", config(origins=rules[::-1])).stderr == ""


def test_check_tells_how_a_host_is_reached(config):
    file = config(
        origins=[{"match": "*.amazonaws.com", "intercept": True, "parent": "a:hush@up.example:8"}])
    urls = "https://b.s3.amazonaws.com/k", "https://a.example/"
    shown = tollgate("check", file, *urls).stdout
    assert "Parent:  up.example:8\nHTTPS:   intercepted\nStore:   s3\n" in shown
    assert "tunnelled" in shown and "hush" not in shown
    found = json.loads(tollgate("check", "--json", file, *urls).stdout)["urls"]
    assert [(each["intercept"], each["store"]) for each in found] == [(True, "s3"), (False, "none")]
