"""Headless Chromium with a fresh profile, which reaches nothing except through its proxy."""
import contextlib
import os
import signal
import subprocess

from support.wire import PATIENCE

FLAGS = [
    "--headless", "--disable-gpu", "--no-first-run", "--password-store=basic",
    # The sandbox refuses to run as root, as in a container.
    "--no-sandbox",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--disable-extensions", "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--proxy-bypass-list=<-loopback>",
]


class Chromium:
    """Trusts the CA in the file `trusted` as a user's would: through the NSS database."""

    def __init__(self, home, proxy_url, trusted):
        self.home, self.proxy_url = home, proxy_url
        database = home / ".pki" / "nssdb"
        database.mkdir(parents=True)
        for action in ["-N", "--empty-password"], ["-A", "-n", "CA", "-t", "C,,", "-i", trusted]:
            subprocess.run(["certutil", "-d", f"sql:{database}", *action], check=True,
                           timeout=PATIENCE)

    def load(self, url):
        """Returns the document as it is after its load event, and the browser's own messages."""
        command = ["chromium", *FLAGS, f"--user-data-dir={self.home / 'profile'}",
                   f"--proxy-server={self.proxy_url}", "--dump-dom", url]
        environment = {"PATH": os.environ["PATH"], "HOME": str(self.home)}
        with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              start_new_session=True) as browser:
            try:
                return browser.communicate(timeout=2 * PATIENCE)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(browser.pid, signal.SIGKILL)
