"""A client's ways into the proxy over TLS."""
import socket
import ssl

from support.http2 import Http2
from support.wire import PATIENCE, head

HOST = "data.example"


def rule(authority, origin, match=HOST, **more):
    """Has a host intercepted, and sent to `origin`."""
    return {"match": match, "intercept": True, "connect_to": origin.authority,
            "ca_file": str(authority.certificate), **more}


def trusting(roots, *protocols):
    context = ssl.create_default_context(cafile=roots)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    if protocols:
        context.set_alpn_protocols(protocols)
    return context


def tunnel(proxy, target, headers=None):
    """A socket to `target` through CONNECT."""
    client = proxy.connect().send(head(f"CONNECT {target} HTTP/1.1", headers or {}))
    reply = client.read_head()
    assert reply.status == 200, reply
    return client.socket.dup()


def intercepted(proxy, host=HOST, context=None, headers=None, **options):
    """An HTTP/1 connection inside CONNECT. A close without `close_notify` is an error."""
    context = context or trusting(proxy.ca)
    return proxy.keep(context.wrap_socket(
        tunnel(proxy, f"{host}:443", headers), server_hostname=host.strip("[]."),
        suppress_ragged_eofs=False, **options))


def intercepted_http2(proxy, host=HOST, **settings):
    sock = intercepted(proxy, host, trusting(proxy.ca, "h2", "http/1.1")).socket
    assert sock.selected_alpn_protocol() == "h2"
    return Http2(sock, **settings)


def to_tls_listener(proxy, *protocols, roots=None, name="localhost"):
    sock = socket.create_connection(("127.0.0.1", proxy.tls_port), PATIENCE)
    context = trusting(roots or proxy.ca, *protocols)
    return proxy.keep(context.wrap_socket(sock, server_hostname=name))


def get(client, path, headers=None, host=HOST, method="GET"):
    client.send(head(f"{method} {path} HTTP/1.1", {"Host": host, **(headers or {})}))
    return client.read_response(to=method)
