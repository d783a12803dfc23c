"""Headless Chromium with a fresh profile, which reaches only its proxy or 127.0.0.1."""
import base64
import contextlib
import itertools
import json
import os
import select
import signal
import subprocess

from support.wire import PATIENCE, wait_until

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


class Tab:
    """A page that stays open, with no proxy, driven over the DevTools protocol."""

    def __init__(self, home):
        home.mkdir()
        self.numbers, self.input, self.events, self.session = itertools.count(1), b"", [], {}
        # Chromium takes commands on descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", "chromium", *FLAGS,
                   f"--user-data-dir={home / 'profile'}", "--no-proxy-server",
                   "--remote-debugging-pipe", "about:blank"]
        with open(home / "stderr", "w") as errors:
            self.browser = subprocess.Popen(
                command, env={"PATH": os.environ["PATH"], "HOME": str(home)}, bufsize=0,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors,
                start_new_session=True)
        try:
            target = self.call("Target.createTarget", url="about:blank")
            self.session = self.call("Target.attachToTarget", flatten=True, **target)
            for domain in "Log", "Network", "Runtime":
                self.call(f"{domain}.enable")
        except BaseException:
            self.close()
            raise

    def call(self, method, **parameters):
        number = next(self.numbers)
        command = {"id": number, "method": method, "params": parameters, **self.session}
        self.browser.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self.receive()).get("id") != number:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def receive(self):
        while b"\0" not in self.input:
            assert select.select([self.browser.stdout], [], [], 2 * PATIENCE)[0], "no answer"
            more = self.browser.stdout.read(1 << 20)
            assert more, "the browser has ended"
            self.input += more
        message, self.input = self.input.split(b"\0", 1)
        return json.loads(message)

    def open(self, url):
        assert "errorText" not in self.call("Page.navigate", url=url)

    def emulate(self, width, height=800, scheme="light"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=width < 600)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

    def evaluate(self, script):
        outcome = self.call("Runtime.evaluate", expression=script, returnByValue=True,
                            awaitPromise=True)
        assert "exceptionDetails" not in outcome, outcome
        return outcome["result"].get("value")

    def text(self, selector):
        """What a reader sees in the elements, with all spacing made single spaces."""
        return " ".join(self.evaluate(f"""[...document.querySelectorAll({json.dumps(selector)})]
            .filter(node => node.checkVisibility()).map(node => node.innerText).join(" ")
            """).split())

    def await_text(self, selector, expected):
        with contextlib.suppress(AssertionError):
            wait_until(lambda: expected in self.text(selector))
        assert expected in self.text(selector), self.text(selector)

    def click(self, selector):
        self.evaluate(f"document.querySelector({json.dumps(selector)}).click()")

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def reported(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def requested_urls(self):
        return {event["request"]["url"] for event in self.reported("Network.requestWillBeSent")}

    def errors(self):
        """Uncaught exceptions, failed requests, and breaches of the content security policy."""
        entries = [event["entry"] for event in self.reported("Log.entryAdded")]
        return self.reported("Runtime.exceptionThrown") + [
            entry for entry in entries if entry["level"] == "error"]

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.browser.pid, signal.SIGKILL)
        self.browser.communicate()
