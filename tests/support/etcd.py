"""A real etcd of one member, on loopback."""
import contextlib
import http.client
import json
import os
import signal
import socket
import ssl
import subprocess
import threading

from cryptography import x509

from support import debian
from support.certificates import Identity, alternative_name
from support.servers import free_port
from support.wire import wait_until


def identity(authority, name):
    """For either end of a connection, since etcd's JSON gateway is a client of etcd itself."""
    uses = [x509.ExtendedKeyUsageOID.SERVER_AUTH, x509.ExtendedKeyUsageOID.CLIENT_AUTH]
    return Identity(authority.folder / f"{name}-{next(authority.numbers)}", authority,
                    [x509.SubjectAlternativeName([alternative_name("127.0.0.1")]),
                     x509.ExtendedKeyUsage(uses)], (-1, 30))


class Etcd:
    """With an `authority` it speaks TLS, and asks each client for a certificate."""

    def __init__(self, folder, authority=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.options, self.context = folder, [], None
        if authority:
            own, client = identity(authority, "etcd"), identity(authority, "client")
            self.options = ["--cert-file", own.certificate, "--key-file", own.key,
                            "--client-cert-auth", "--trusted-ca-file", authority.certificate]
            self.tls = {"ca_file": str(authority.certificate),
                        "certificate": str(client.certificate), "key": str(client.key)}
            self.context = ssl.create_default_context(cafile=authority.certificate)
            self.context.load_cert_chain(client.certificate, client.key)
        # Another process may take a port between its being found free and etcd's start.
        for _ in range(5):
            self.port = free_port()
            self.url = f"{'https' if authority else 'http'}://127.0.0.1:{self.port}"
            if self._launch():
                return
        raise AssertionError(self.output())

    def _launch(self):
        peers = "http://127.0.0.1:0"
        command = [
            debian.program("etcd", "etcd-server"), "--data-dir", self.folder / "data",
            "--listen-client-urls", self.url, "--advertise-client-urls", self.url,
            "--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers,
            "--initial-cluster", f"default={peers}",
            "--heartbeat-interval", "30", "--election-timeout", "300", *self.options]
        environment = {name: value for name, value in os.environ.items()
                       if not name.startswith("ETCD_") and not name.lower().endswith("_proxy")}
        with open(self.folder / "log", "w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        try:
            wait_until(lambda: self.process.poll() is not None or self._is_healthy())
        except BaseException:
            self.close()
            raise
        return self.process.poll() is None

    def _is_healthy(self):
        if "serving" not in self.output():
            return False
        connection = (
            http.client.HTTPSConnection("127.0.0.1", self.port, timeout=5, context=self.context)
            if self.context else http.client.HTTPConnection("127.0.0.1", self.port, timeout=5))
        try:
            connection.request("GET", "/health")
            return json.load(connection.getresponse())["health"] == "true"
        except OSError:
            return False
        finally:
            connection.close()

    def output(self):
        return (self.folder / "log").read_text()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def resume(self):
        """After `freeze` or `kill`."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
        else:
            assert self._launch(), self.output()

    close = kill


class Relay:
    """A way to one etcd that can be cut while the others stay open."""

    def __init__(self, etcd):
        self.sockets = [socket.create_server(("127.0.0.1", 0))]
        self.url = f"http://127.0.0.1:{self.sockets[0].getsockname()[1]}"
        self.acceptor = threading.Thread(target=self._accept, args=[etcd.port], daemon=True)
        self.acceptor.start()

    def _accept(self, port):
        with contextlib.suppress(OSError):
            while True:
                pair = [self.sockets[0].accept()[0], socket.create_connection(("127.0.0.1", port))]
                self.sockets += pair
                for ends in pair, pair[::-1]:
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def close(self):
        # The listener is first, and the list is complete once it has stopped.
        for each in self.sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            self.acceptor.join()
            each.close()
