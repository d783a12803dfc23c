"""Points real clients at a proxy, and looks for what their credentials may have left behind."""
import os
import subprocess
from urllib.parse import quote

import boto3
import botocore.config
import requests

from support.bucket import MIB
from support.wire import PATIENCE, content

RIGHTS_CHECKED = "tollgate; fwd=request; fwd-status=304; detail=rights-check"


def large_content(mebibytes):
    return b"".join(content(MIB, seed) for seed in range(mebibytes))


def rule(hosts, server, authority, **more):
    """Intercepts real host names, and sends their traffic to a server on loopback."""
    return {"match": hosts, "intercept": True, "connect_to": f"127.0.0.1:{server.port}",
            "ca_file": str(authority.certificate), **more}


def bare_environment(home):
    """Without the user's proxies, profiles and credentials, and with no metadata look-ups."""
    return {"PATH": os.environ["PATH"], "HOME": str(home), "AWS_EC2_METADATA_DISABLED": "true"}


def proxy_url(proxy):
    return f"http://127.0.0.1:{proxy.port}"


def run(proxy, *command, **variables):
    """Runs a client that can reach only the proxy, and returns its output."""
    environment = {**bare_environment(proxy.folder), "HTTPS_PROXY": proxy_url(proxy),
                   "HTTP_PROXY": proxy_url(proxy), "SSL_CERT_FILE": proxy.ca, **variables}
    done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True,
                          timeout=2 * PATIENCE)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def rclone(proxy, *arguments, **variables):
    """Without retries, which would hide a fault."""
    return run(proxy, "rclone", "--retries=1", "--low-level-retries=1", *arguments, **variables)


def rclone_s3(proxy, identity, *arguments):
    """The bucket is `:s3:BUCKET`, under the same host name as for boto3."""
    return rclone(proxy, "--s3-provider=AWS", "--s3-env-auth", "--s3-endpoint=s3.amazonaws.com",
                  *arguments, **aws_variables(identity))


def fetch(proxy, url, headers=None, method="GET", **options):
    """With Requests. Accepts no compression unless `headers` do."""
    return requests.request(method, url, headers={"Accept-Encoding": "identity", **(headers or {})},
                            proxies={"https": proxy_url(proxy)}, verify=str(proxy.ca),
                            timeout=PATIENCE, **options)


def aws_variables(identity):
    token = {"AWS_SESSION_TOKEN": identity.token} if identity.token else {}
    return {"AWS_ACCESS_KEY_ID": identity.key, "AWS_SECRET_ACCESS_KEY": identity.secret, **token}


def s3_client(proxy, identity, signature_version="s3v4"):
    """A boto3 client without retries, which is closed with the proxy."""
    config = botocore.config.Config(
        proxies={"https": proxy_url(proxy)}, retries={"total_max_attempts": 1},
        read_timeout=PATIENCE, signature_version=signature_version)
    credentials = {name.lower(): value for name, value in aws_variables(identity).items()}
    proxy.clients.append(boto3.client("s3", "us-east-1", config=config, verify=str(proxy.ca),
                                      **credentials))
    return proxy.clients[-1]


def traces_of(proxy, secrets, marker):
    """Stops the proxy, and lists each (place, secret) in what it wrote, plain or URL-encoded.

    `marker` is part of a fetched URL. Finding it shows that the cache and the logs were searched.
    """
    proxy.await_stats(fetches=0, disk_backlog_bytes=0)
    places = {"stats": proxy.admin("/api/stats").body}
    proxy.close()
    places["stderr"] = proxy.output().encode()
    places.update({str(path.relative_to(proxy.state)): path.read_bytes()
                   for path in proxy.state.rglob("*") if path.is_file()})
    marked = {place.split("/")[0] for place, data in places.items() if marker.encode() in data}
    assert marked >= {"access.log", "access.jsonl", "cache"}
    return [(place, secret) for place, data in places.items() for secret in secrets
            if any(form.encode() in data for form in (secret, quote(secret), quote(secret, "")))]
