"""Real proxies that form a cluster, and the origin behind them."""
import concurrent.futures
import contextlib
import itertools
import json
import os
import re
import shlex
import signal
import subprocess
import time
import urllib.parse
import uuid
from pathlib import Path

from support.bucket import Bucket, read
from support.programs import BUILD, ROOT, Proxy, tollgate
from support.wire import PATIENCE, response, throughout, wait_until

KIB = 1 << 10
LOCAL_NODE = ROOT / "tools/cluster/local-node"
# Names, unlike the origin's port, hash alike in every run.
PUBLIC, PRIVATE = "http://data.example", "http://private.example"
FORWARDED = "tollgate; fwd=bypass; detail=other-node"


def is_hit(reply):
    return reply["Cache-Status"] in ("tollgate; hit", f"tollgate; hit, {FORWARDED}")


def at_once(action, items):
    with concurrent.futures.ThreadPoolExecutor(32) as pool:
        return list(pool.map(action, items))


def process_state(number):
    """The kernel's letter for it, or None if it has ended."""
    try:
        state = Path(f"/proc/{number}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return None
    return None if state in "ZX" else state


class Site(Bucket):
    """Paths under /private need a good signature, and those under /vary differ by language."""

    def __init__(self, origin):
        super().__init__(origin)
        self.headers["Cache-Control"] = "max-age=9999999"

    def put(self, path, size=20 * KIB, kind="strong"):
        super().put(path, size, kind)
        return (PRIVATE if path.startswith("/private") else PUBLIC) + path

    def fill(self, count, size=20 * KIB, folder=""):
        return [self.put(f"{folder}/{number}", size) for number in range(count)]

    def change(self, url):
        self.put(urllib.parse.urlsplit(url).path, len(self.body(url)))

    def fetches(self, url):
        path = urllib.parse.urlsplit(url).path
        return sum((each.method, each.target) == ("GET", path) for each in self.origin.requests)

    def answer(self, request):
        if request.target.startswith("/private") and "good" not in str(request["Authorization"]):
            return response(b"denied", status=403)
        if request.target.startswith("/vary"):
            return response(f"{request.target} in {request['Accept-Language']}".encode(),
                            {**self.headers, "Vary": "Accept-Language"})
        return super().answer(request)


class Node(Proxy):
    def __init__(self, folder, settings, real_time):
        self.name, self.is_clocked = settings["cluster"]["node"], not real_time
        try:
            super().__init__(folder, settings, real_time)
            self.peer_port = int(re.search(r"listening for peers on \S+:(\d+)", self.output())[1])
        except BaseException:
            if hasattr(self, "process"):
                self.process.kill()
            raise

    def ask(self, path, method="GET", **query):
        encoded = urllib.parse.urlencode(query, quote_via=urllib.parse.quote)
        reply = self.admin(f"{path}?{encoded}" if query else path, method)
        assert reply.status == 200, reply
        return json.loads(reply.body)

    def look_up(self, url):
        return self.ask("/api/lookup", url=url)

    def purge(self, **target):
        return self.ask("/api/purge", "POST", **target)["purged"]

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOWAIT)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def close(self):
        try:
            if self.process.poll() is None:
                self.thaw()
                if self.is_clocked:
                    self.order("reads", 0)
        finally:
            super().close()


class Status(dict):
    """What `tollgate cluster status --json` prints."""

    def node(self, name):
        unlisted = {"state": None, "share": 0}
        return next((each for each in self["nodes"] if each["name"] == name), unlisted)

    def named(self, *states):
        return {each["name"] for each in self["nodes"] if each["state"] in states}

    def is_settled_on(self, names):
        owners = {each["name"] for each in self["nodes"] if each["share"] > 0}
        return self["settled"] and owners == self.named("active") == set(names)


class LocalNodes:
    """What `local-node` has started in a folder."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.template, self.folder = folder / "template.yaml", folder / "acquired"

    def run(self, name, *arguments, status=0, **environment):
        environment = {**os.environ, "TOLLGATE": str(BUILD / "tollgate"), "TOLLGATE_NODE": name,
                       **environment}
        done = subprocess.run([LOCAL_NODE, *arguments], env=environment, text=True,
                              capture_output=True, timeout=3 * PATIENCE)
        assert done.returncode == status, done.stderr
        return done

    def acquire(self, name, **options):
        return self.run(name, "acquire", self.template, self.folder, **options)

    def release(self, name, **options):
        return self.run(name, "release", self.folder, **options)

    def commands(self):
        script, program, template, folder = (shlex.quote(str(path)) for path in (
            LOCAL_NODE, BUILD / "tollgate", self.template, self.folder))
        return {"acquire": f"TOLLGATE={program} {script} acquire {template} {folder}",
                "release": f"{script} release {folder}"}

    def names(self):
        return sorted(path.name for path in self.folder.glob("*"))

    def output(self, name):
        path = self.folder / name / "log"
        return path.read_text() if path.exists() else ""

    def process(self, name):
        return int((self.folder / name / "process").read_text().split()[0])

    def ports(self):
        """The proxy's and the admin port of each node that is serving."""
        logs = {name: self.output(name) for name in self.names()}
        return {name: [int(re.search(rf"{kind} on \S+:(\d+)", log)[1])
                       for kind in ("listening", "admin")]
                for name, log in logs.items() if ": ready" in log and ": draining:" not in log}

    def close(self):
        # Without the template, a node that becomes the controller can start no other.
        self.template.unlink(missing_ok=True)
        at_once(self.release, self.names())
        for name in self.names():
            print(f"--- {name}\n{self.output(name)}")
        assert not any("Sanitizer" in self.output(name) for name in self.names())


class Cluster:
    """`settings` are for every node, and `block` for its `cluster` key. By default the limits on
    silence are long, so that a busy machine does not look like a failure."""

    def __init__(self, folder, etcd, dns, site):
        folder.mkdir()
        self.folder, self.site, self.nodes = folder, site, {}
        self.lives, self.stack, self.real_time = itertools.count(), contextlib.ExitStack(), False
        self.local = self.stack.enter_context(contextlib.closing(LocalNodes(folder)))
        self.block = {"etcd": [etcd.url], "name": uuid.uuid4().hex, "listen": "127.0.0.1:0",
                      "credentials": str(self.new_credentials("cluster")),
                      "peer_timeout": "15s", "lease": "20s"}
        route = {"connect_to": site.origin.authority}
        self.settings = {"dns_servers": f"127.0.0.1:{dns.port}",
                         "origins": [{"match": "private.example", "store": "s3", **route},
                                     {"match": "*.example", **route}]}

    def new_credentials(self, name):
        tollgate("cluster", "credentials", self.folder / f"{name}.pem")
        return self.folder / f"{name}.pem"

    def start(self, name, block=None, **settings):
        """A name that has run before gets its old state folder."""
        settings = {**self.settings, "state_dir": str(self.folder / f"state-{name}"),
                    "cluster": {**self.block, "node": name, **(block or {})}, **settings}
        node = Node(self.folder / f"{name}-{next(self.lives)}", settings, self.real_time)
        self.stack.callback(lambda: print(f"--- {node.folder.name}\n{node.output()}"))
        self.stack.callback(node.close)
        self.nodes[name] = node
        return node

    def form(self, count=3):
        """Starts nodes until there are this many, and waits until all have their shares."""
        for name in ["one", "two", "three", "four"][len(self.nodes):count]:
            self.start(name)
            if len(self.nodes) == 1:
                self.settle()
        self.settle()
        return list(self.nodes.values())

    def scale(self, **scaling):
        """Has nodes acquired through `local-node`. They go by the real clock, so all must."""
        self.real_time = True
        self.block["scaling"] = {**self.local.commands(), "cool_down": "100ms", **scaling}
        self.local.template.write_text(json.dumps({
            **self.settings, "listen": "127.0.0.1:0", "admin": "127.0.0.1:0", "workers": 2,
            "state_dir": "@STATE@", "cluster": self.block}))

    def _arguments(self, *arguments):
        config = self.folder / f"operator-{next(self.lives)}.yaml"
        config.write_text(json.dumps({**self.settings, "cluster": self.block}))
        return ["cluster", *arguments, "--config", config]

    def command(self, *arguments, **options):
        return tollgate(*self._arguments(*arguments), **options)

    def begin_drain(self, name):
        """Returns the command's process."""
        process = subprocess.Popen([BUILD / "tollgate", *self._arguments("drain", name)])
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def status(self):
        return Status(json.loads(self.command("status", "--json").stdout))

    def await_status(self, condition):
        for _ in throughout(2 * PATIENCE):
            if condition(status := self.status()):
                return status
            time.sleep(0.05)
        raise AssertionError(f"the condition never came true: {json.dumps(status)}")

    def settle(self, *nodes):
        """Waits until just these nodes, or else all, have keys, and nothing is to move."""
        names = [node.name for node in nodes] or list(self.nodes)
        return self.await_status(lambda status: status.is_settled_on(names))

    def hold_a_drain(self, source):
        """Stalls a drain in its copying phase until `reads 0`. `cache.memory` must be 0."""
        source.settle()
        source.order("reads", -1)
        drain = self.begin_drain(source.name)
        # etcd shows a move before its nodes have heard of it. A read for the copy shows they have.
        source.await_hung_disk()
        move = self.status()["move"]
        assert (move["from"], move["phase"]) == (source.name, "copying")
        return drain

    def owned_by(self, node, count, size=20 * KIB, folder=""):
        """Makes objects that belong to a node, and returns their URLs."""
        paths = (f"{folder}/{node.name}-{number}" for number in range(100 * count))
        own = (path for path in paths if node.look_up(PUBLIC + path)["node"] == node.name)
        urls = [self.site.put(path, size) for path in itertools.islice(own, count)]
        assert len(urls) == count
        return urls

    def read(self, nodes, urls):
        """Reads each URL through each node, and checks every byte."""
        return [read(node, self.site, url) for node in nodes for url in urls]

    def assert_cached(self, nodes, urls):
        before = len(self.site.origin.requests)
        misses = [reply["Cache-Status"] for reply in self.read(nodes, urls) if not is_hit(reply)]
        asked = [each.start for each in self.site.origin.requests[before:]]
        assert not misses and not asked, (misses, asked)

    def await_caching(self, nodes, url):
        wait_until(lambda: all(map(is_hit, self.read(nodes, [url]))))

    def overwrite(self, node, url):
        self.site.change(url)
        assert node.fetch(url, method="PUT", body=b"new").status == 204

    def close(self):
        # A response that a client has left unread would keep its owner from stopping.
        for node in self.nodes.values():
            for client in node.clients:
                client.close()
        self.stack.close()
