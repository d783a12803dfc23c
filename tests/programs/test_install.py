"""Tollgate as `cmake --install` and the Debian packages deliver it, with its checkout gone.

Nothing is installed on the system: the packages are unpacked into a temporary folder."""
import contextlib
import grp
import json
import os
import pwd
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.programs import ROOT
from support.servers import free_port
from support.wire import PATIENCE, response, wait_until

USER = pwd.getpwnam("nobody") if os.getuid() == 0 else pwd.getpwuid(os.getuid())
BECOME_USER = ({"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": []}
               if os.getuid() == 0 else {})


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Account:
    """An ordinary user with an empty home folder, whose `bin` comes first in PATH."""

    def __init__(self, home):
        self.home = home
        os.chown(home, USER.pw_uid, USER.pw_gid)
        self.environment = {"HOME": str(home), "PATH": f"{home}/bin:/usr/bin:/usr/sbin"}

    def options(self):
        return {"cwd": self.home, "env": self.environment, **BECOME_USER}

    def run(self, *command, **options):
        return run(*command, timeout=10 * PATIENCE, **self.options(), **options)

    def write(self, name, text=""):
        path = self.home / name
        self.run("install", "-D", "/dev/null", path)
        path.write_text(text)
        return path

    @contextlib.contextmanager
    def serving(self, program, config):
        output = self.home / "stderr"
        with output.open("w") as errors:
            process = subprocess.Popen([program, "serve", "--config", config], stderr=errors,
                                       **self.options())
        try:
            wait_until(lambda: "ready" in output.read_text() or process.poll() is not None)
            assert process.poll() is None, output.read_text()
            yield process
            process.terminate()
            assert process.wait(PATIENCE) == 0, output.read_text()
        finally:
            process.kill()

    def curl(self, *arguments):
        return self.run("curl", "--silent", "--show-error", "--fail", *arguments).stdout


def clone_working_tree(folder):
    """Uncommitted changes are part of what is tested, so they get a repository of their own."""
    repository = folder / "repository.git"
    git = "git", "--git-dir", repository, "--work-tree", ROOT
    environment = {"PATH": os.environ["PATH"]}
    run("git", "init", "--bare", repository, env=environment)
    run(*git, "add", "--all", env=environment)
    run(*git, "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Test",
        env=environment)
    run("git", "clone", repository.as_uri(), folder / "clone", env=environment)
    return folder / "clone"


@pytest.fixture(scope="module")
def delivered():
    """A folder with the install in `prefix`, and each package both as a file and unpacked."""
    # Only their owner can enter pytest's own folders.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tempfile.TemporaryDirectory() as scratch:
            clone = clone_working_tree(Path(scratch))
            # With the flags of tools/test, ccache has every object already.
            run("cmake", "--preset", "release", "-DCMAKE_COMPILE_WARNING_AS_ERROR=ON", cwd=clone)
            run("cmake", "--build", "build", "--parallel", os.cpu_count(), cwd=clone)
            run("cmake", "--install", "build", "--prefix", folder / "prefix", cwd=clone)
            shutil.copy(clone / "build/install_manifest.txt", folder)
            run("cpack", "-B", scratch, cwd=clone / "build")
            for package in "tollgate", "tollgate-train":
                [file] = Path(scratch).glob(f"{package}_*.deb")
                shutil.copy(file, folder / f"{package}.deb")
                run("dpkg-deb", "--raw-extract", file, folder / package)
                run("dpkg-deb", "--extract", file, folder / "both")
        run("chmod", "a+rx", folder, *(path for path in folder.rglob("*") if path.is_dir()))
        yield folder


@pytest.fixture(params=["prefix", "both/usr"], ids=["cmake", "deb"])
def prefix(request, delivered):
    return delivered / request.param


@pytest.fixture
def account():
    with tempfile.TemporaryDirectory() as name:
        yield Account(Path(name))


def relocated(path, account):
    """The text of a file of the service, with its folders moved into the user's home."""
    return path.read_text().replace("/var/", f"{account.home}/var/")


def field(delivered, package, name):
    return run("dpkg-deb", "--field", delivered / f"{package}.deb", name).stdout.strip()


def test_an_ordinary_user_serves_a_hit_and_replays_a_trace(prefix, account, origin, dns):
    program, port, admin = prefix / "bin/tollgate", free_port(), free_port()
    config = account.write("tollgate.yaml", "\n".join([
        relocated(prefix / "share/doc/tollgate/examples/tollgate.yaml", account),
        f"listen: 127.0.0.1:{port}", f"admin: 127.0.0.1:{admin}",
        f"dns_servers: 127.0.0.1:{dns.port}"]))
    origin.serve(response(b"x" * 100_000, {"Cache-Control": "max-age=3600"}))
    with account.serving(program, config) as process:
        assert Path(f"/proc/{process.pid}").stat().st_uid != 0
        _, second = (account.curl("--include", "--proxy", f"127.0.0.1:{port}", origin.url("/a"))
                     for _ in range(2))
        assert "Cache-Status: tollgate; hit" in second and len(origin.requests) == 1
        wait_until(lambda: json.loads(account.curl(f"127.0.0.1:{admin}/api/stats"))["saved_usd"])
        assert "<html" in account.curl(f"127.0.0.1:{admin}/")

    report = json.loads(account.run(program, "replay", "var/log/tollgate/access.log", "--json",
                                    "--policy", "lru,icloud,payback", "--size", "1MiB").stdout)
    assert [result["hit_ratio"] for result in report["results"]] == [0.5] * 3
    prices = account.run(program, "check", "https://bucket.s3.amazonaws.com/key").stdout
    assert "$0.09 per GB, aws-s3" in prices


def test_the_installed_trainer_is_found_through_a_link(prefix, account):
    link = account.home / "tollgate"
    link.symlink_to(prefix / "bin/tollgate")
    account.run(link, "trace", "generate", "--requests", 600, "--objects", 200, "--scans", 0,
                "--output", "trace")
    account.run(link, "train", "trace", "--output", "weights")
    account.run(link, "replay", "trace", "--policy", "icloud", "--weights", "weights")


def test_only_the_trainers_package_needs_libtorch(delivered, account):
    proxy, trainer = (field(delivered, name, "Depends") for name in ["tollgate", "tollgate-train"])
    assert "torch" not in proxy and "ca-certificates" in proxy and "libssl3" in proxy
    assert "libtorch" in trainer
    assert f"tollgate (= {field(delivered, 'tollgate', 'Version')})" in trainer
    program = delivered / "tollgate/usr/bin/tollgate"
    account.run(program, "trace", "generate", "--requests", 600, "--output", "trace")
    error = account.run(program, "train", "trace", status=1).stderr
    assert "install the package tollgate-train" in error


def test_the_program_is_hardened(delivered):
    shown = subprocess.run(["readelf", "--wide", "--dynamic", "--dyn-syms", "--segments",
                            delivered / "tollgate/usr/bin/tollgate"],
                           capture_output=True, text=True, check=True).stdout
    for sign in "__stack_chk_fail", r"__\w+_chk@", "GNU_RELRO", "NOW PIE":
        assert re.search(sign, shown), sign


def test_the_version_is_the_packages(delivered, prefix):
    version = field(delivered, "tollgate", "Version")
    assert run(prefix / "bin/tollgate", "--version").stdout == f"tollgate {version}\n"


def test_cmake_lists_every_file_and_stays_inside_its_prefix(delivered):
    listed = (delivered / "install_manifest.txt").read_text().splitlines()
    present = [str(path) for path in (delivered / "prefix").rglob("*") if path.is_file()]
    assert sorted(listed) == sorted(present)


def test_the_man_page_says_all_that_help_does(prefix):
    source = run("zcat", prefix / "share/man/man1/tollgate.1.gz").stdout
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=200n", input=source)
    assert page.stderr == ""
    text, commands = " ".join(page.stdout.split()), [[]]
    for command in commands:
        usage = run(prefix / "bin/tollgate", *command, "--help").stdout
        own, _, rest = usage.partition("Subcommands:")
        commands += [[*command, name]
                     for name in re.findall(r"^  (\S+)", rest.split("\n\n")[0], re.M)]
        for line in own.splitlines() if command else []:
            if not re.match(r"Options:|Positionals:|  -h,", line):
                assert " ".join(line.removeprefix("Usage:").split()) in text
    assert ["trace", "generate"] in commands


def test_the_unit_is_valid_and_confined(delivered):
    unit = delivered / "prefix/lib/systemd/system/tollgate.service"
    # It also checks that the programs exist, and only warns of a misspelt key.
    assert unit.name not in run("systemd-analyze", "verify", "--man=no", unit).stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)
    packaged = (delivered / "tollgate/usr/lib/systemd/system/tollgate.service").read_text()
    assert packaged == unit.read_text().replace(str(delivered / "prefix"), "/usr")


def test_upgrades_keep_every_file_in_etc(delivered):
    package = delivered / "tollgate"
    files = {f"/{path.relative_to(package)}" for path in package.glob("etc/**/*") if path.is_file()}
    assert "/etc/tollgate/tollgate.yaml" in files
    assert set((package / "DEBIAN/conffiles").read_text().split()) == files


def test_the_commented_settings_are_valid(delivered, account):
    text = relocated(delivered / "tollgate/etc/tollgate/tollgate.yaml", account)
    config = account.write("tollgate.yaml", re.sub(r"^#(?=\w|  [^ ]|    )", "", text, flags=re.M))
    done = account.run(delivered / "tollgate/usr/bin/tollgate", "check", config)
    assert "2 origin rules" in done.stdout and done.stderr == ""


def test_rotation_renames_the_logs_and_signals_once(delivered, account):
    owner = f"su {USER.pw_name} {grp.getgrgid(USER.pw_gid).gr_name}"
    rules = relocated(delivered / "tollgate/etc/logrotate.d/tollgate", account)
    config = account.write("rules", rules.replace("su tollgate tollgate", owner))
    account.write("bin/systemctl", '#!/bin/sh\necho "$@" >> ~/calls\n')
    logs = [account.write(f"var/log/tollgate/access.{kind}", "line\n") for kind in ["log", "jsonl"]]
    inodes = [log.stat().st_ino for log in logs]
    account.run("logrotate", "--force", "--state", "rotations", config)
    assert [Path(f"{log}.1").stat().st_ino for log in logs] == inodes
    assert (account.home / "calls").read_text().count("--signal=HUP tollgate.service") == 1


def test_a_purge_keeps_what_cannot_be_made_again(delivered, account):
    state = account.home / "var/lib/tollgate"
    kept = account.write(state / "ca-key.pem")
    deleted = [account.write(state / "cache/index"), account.write("var/log/tollgate/access.log")]
    account.write("bin/systemctl", "#!/bin/sh\n")
    account.write("bin/deb-systemd-helper", "#!/bin/sh\n")
    account.environment["DPKG_ROOT"] = str(account.home)
    script = delivered / "tollgate/DEBIAN/postrm"
    for action in "upgrade", "remove":
        account.run(script, action)
        assert all(path.exists() for path in deleted)
    assert f"Keeping {state}" in account.run(script, "purge").stdout
    assert kept.exists() and not any(path.exists() for path in deleted)

    kept.unlink()
    assert account.run(script, "purge").stdout == "" and not state.exists()
