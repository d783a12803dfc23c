"""One private Google Cloud Storage bucket, with the XML and JSON APIs' forms of download.

The headers follow public recordings of the service. It takes bearer tokens only.
"""
import base64
import dataclasses
import gzip
import hashlib
import itertools
import json
import re
import time
import uuid
from urllib.parse import quote, unquote

from support.sigv4 import parameters
from support.store_server import Reply, StoreServer, lists_tag, ranged
from support.wire import http_date

BUCKET = "private-data"
HOST = "storage.googleapis.com"
TOKENS = "token-of-alice-0123456789", "token-of-bob-9876543210"
XML_HEADERS = {"Cache-Control": "private, max-age=0"}
JSON_HEADERS = {"Cache-Control": "no-cache, no-store, max-age=0, must-revalidate",
                "Pragma": "no-cache", "Vary": "Origin, X-Origin"}


@dataclasses.dataclass
class Object:
    name: str
    body: bytes
    encoding: str
    generation: int

    @property
    def md5(self):
        return base64.b64encode(hashlib.md5(self.body).digest()).decode()

    def tag(self, is_json):
        """The JSON API's tags have no quotes."""
        return (base64.b64encode(b"%d" % self.generation).decode() if is_json
                else f'"{hashlib.md5(self.body).hexdigest()}"')

    def description(self):
        fields = {"kind": "storage#object", "bucket": BUCKET, "name": self.name,
                  "size": str(len(self.body)), "generation": str(self.generation),
                  "md5Hash": self.md5, "updated": "2026-01-01T00:00:00.000Z",
                  "contentEncoding": self.encoding, "etag": self.tag(is_json=True),
                  "mediaLink": f"{json_url(self.name)}&generation={self.generation}"}
        return Reply(200, {**JSON_HEADERS, "Content-Type": "application/json",
                           "ETag": self.tag(is_json=True)}, json.dumps(fields).encode())


def xml_url(name):
    return f"https://{HOST}/{BUCKET}/{quote(name)}"


def virtual_host_url(name):
    return f"https://{BUCKET}.{HOST}/{quote(name)}"


def metadata_url(name):
    return f"https://{HOST}/storage/v1/b/{BUCKET}/o/{quote(name, safe='')}"


def short_json_url(name):
    return f"{metadata_url(name)}?alt=media"


def json_url(name):
    return short_json_url(name).replace("/storage/v1", "/download/storage/v1")


def upload_url(name):
    return f"https://{HOST}/upload/storage/v1/b/{BUCKET}/o?uploadType=media&name={quote(name, '')}"


class Gcs(StoreServer):
    def __init__(self, authority):
        self.live, self.versions, self.tokens = {}, {}, set(TOKENS)
        self._generations = itertools.count(1_767_225_600_000_000)
        super().__init__(authority.issue(HOST, f"{BUCKET}.{HOST}").context("http/1.1"))

    def put(self, name, body, encoding="identity"):
        stored = Object(name, body, encoding, next(self._generations))
        self.live[name] = self.versions[name, str(stored.generation)] = stored
        return stored

    def answer(self, request):
        reply = self._operate(request)
        reply.headers.update({"X-GUploader-UploadID": uuid.uuid4().hex, "Server": "UploadServer",
                              "Date": http_date(time.time())})
        return reply

    def _operate(self, request):
        path, query = request.target.partition("?")[0], dict(parameters(request))
        token = query.get("access_token", (request["Authorization"] or "").removeprefix("Bearer "))
        if token not in self.tokens:
            return Reply(401, {"WWW-Authenticate": "Bearer"}, b"Invalid Credentials")
        if path.startswith("/upload/"):
            return self.put(query["name"], request.body).description()

        is_json = re.match(f"(/download)?/storage/v1/b/{BUCKET}/o/", path)
        prefix = is_json[0] if is_json else f"/{BUCKET}/" if request["Host"] == HOST else "/"
        name = unquote(path.removeprefix(prefix))
        if request.method == "PUT":
            return Reply(200, {"ETag": self.put(name, request.body).tag(is_json=False)})
        stored = (self.versions.get((name, query["generation"])) if "generation" in query
                  else self.live.get(name))
        if not stored:
            return Reply(404, body=b"No such object")
        if request.method == "DELETE":
            del self.live[name]
            return Reply(204)
        if is_json and query.get("alt") != "media":
            return stored.description()
        return download(request, stored, bool(is_json))


def download(request, stored, is_json):
    inflates = stored.encoding == "gzip" and "gzip" not in (request["Accept-Encoding"] or "")
    headers = {**(JSON_HEADERS if is_json else XML_HEADERS),
               "ETag": "W/" * inflates + stored.tag(is_json)}
    # The JSON API does not say that an inflated reply depends on Accept-Encoding.
    if stored.encoding == "gzip" and not (is_json and inflates):
        headers["Vary"] = ", ".join(filter(None, [headers.get("Vary"), "Accept-Encoding"]))
    if lists_tag(request["If-None-Match"], headers["ETag"]):
        return Reply(304, headers)

    headers.update({"Content-Type": "text/plain", "x-goog-generation": stored.generation,
                    "x-goog-stored-content-encoding": stored.encoding,
                    "x-goog-stored-content-length": len(stored.body),
                    "x-goog-hash": f"md5={stored.md5}"})
    if inflates:
        headers.update({"Warning": "214 UploadServer gunzipped",
                        "x-guploader-response-body-transformations": "gunzipped"})
        return Reply(200, headers, gzip.decompress(stored.body), chunked=True)
    if stored.encoding == "gzip":
        headers["Content-Encoding"] = "gzip"
    if is_json and request["Range"]:
        del headers["x-goog-hash"]
    return ranged(request, {**headers, "Accept-Ranges": "bytes"}, stored.body)
