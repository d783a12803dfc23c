"""One private S3 bucket. Every request must be signed, and rights come before conditions."""
import dataclasses
import hashlib
import re
import time
import uuid
from urllib.parse import unquote
from xml.sax.saxutils import escape

from support.sigv2 import verify_link
from support.sigv4 import Identity, Refusal, parameters, verify
from support.store_server import Reply, StoreServer, lists_tag, ranged
from support.wire import http_date

BUCKET = "private-data"
HOST = f"{BUCKET}.s3.amazonaws.com"
REGIONAL_HOST = f"{BUCKET}.s3.us-east-1.amazonaws.com"
ALICE = Identity("TESTKEYOFALICE000001", "secret-of-alice")
# Temporary credentials, as from a role.
BOB = Identity("TESTKEYOFBOB00000002", "secret-of-bob", "TokenOfBob0123456789/with+signs=")
# Known to the store, but without rights to this bucket.
STRANGER = Identity("TESTKEYOFSTRANGER003", "secret-of-stranger")
KEPT_HEADERS = re.compile("cache-control|content-type|x-amz-(meta-|checksum-|server-side-).*")


@dataclasses.dataclass
class Object:
    body: bytes
    tag: str
    headers: dict
    modified: float = dataclasses.field(default_factory=time.time)


def elements(**children):
    return "".join(f"<{name}>{escape(str(text))}</{name}>" for name, text in children.items())


def document(root, inside, status=200):
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>{inside}</{root}>'
    return Reply(status, {"Content-Type": "application/xml"}, text.encode())


def tag_of(body):
    return f'"{hashlib.md5(body).hexdigest()}"'


def kept_headers(request):
    return {name: value for name, value in request.fields if KEPT_HEADERS.fullmatch(name.lower())}


class S3(StoreServer):
    def __init__(self, authority):
        self.objects, self.uploads, self.identities = {}, {}, {ALICE, BOB, STRANGER}
        self.seconds_ahead = 0
        super().__init__(authority.issue(HOST, REGIONAL_HOST).context("http/1.1"))

    def put(self, key, body, headers=None):
        self.objects[key] = Object(body, tag_of(body), headers or {})

    def revoke(self, identity):
        self.identities.remove(identity)

    def answer(self, request):
        request_id = uuid.uuid4().hex
        try:
            if self._signer(request) == STRANGER:
                raise Refusal("AccessDenied")
            reply = self._operate(request)
        except Refusal as refusal:
            reply = document("Error", elements(Code=refusal.code, RequestId=request_id),
                             refusal.status)
        reply.headers.update({"x-amz-request-id": request_id, "Date": http_date(time.time()),
                              "Server": "AmazonS3"})
        return reply

    def _signer(self, request):
        now = time.time() + self.seconds_ahead
        if "AWSAccessKeyId" in dict(parameters(request)):
            return verify_link(request, BUCKET, self.identities, now)
        return verify(request, self.identities, now)

    def _operate(self, request):
        key, query = unquote(request.target.partition("?")[0][1:]), dict(parameters(request))
        if not key:
            return self._list(query) if request.method == "GET" else Reply(200)
        if "uploads" in query or "uploadId" in query:
            return self._upload_in_parts(request, key, query)
        if request.method == "PUT":
            self.put(key, request.body, kept_headers(request))
            return Reply(200, {"ETag": self.objects[key].tag})
        if request.method == "DELETE":
            self.objects.pop(key, None)
            return Reply(204)
        return self._read(request, key, query)

    def _read(self, request, key, query):
        if not (stored := self.objects.get(key)):
            raise Refusal("NoSuchKey", 404)
        if request["If-Match"] not in (None, "*", stored.tag):
            raise Refusal("PreconditionFailed", 412)
        validators = {"ETag": stored.tag, "Last-Modified": http_date(stored.modified)}
        if lists_tag(request["If-None-Match"], stored.tag):
            return Reply(304, validators)
        headers = {"Content-Type": "binary/octet-stream", "Accept-Ranges": "bytes", **validators}
        headers.update({name.title(): value for name, value in stored.headers.items()})
        headers.update({name.removeprefix("response-").title(): value
                        for name, value in query.items() if name.startswith("response-")})
        if request["Range"] or request["x-amz-checksum-mode"] != "ENABLED":
            headers = {name: value for name, value in headers.items()
                       if not name.startswith("X-Amz-Checksum-")}
        return ranged(request, headers, stored.body)

    def _list(self, query):
        entries = "".join(
            "<Contents>%s</Contents>" % elements(
                Key=key, Size=len(stored.body), ETag=stored.tag, StorageClass="STANDARD",
                LastModified=time.strftime("%Y-%m-%dT%H:%M:%S.000Z", time.gmtime(stored.modified)))
            for key, stored in sorted(self.objects.items())
            if key.startswith(query.get("prefix", "")))
        return document("ListBucketResult", elements(Name=BUCKET, IsTruncated="false") + entries)

    def _upload_in_parts(self, request, key, query):
        if "uploads" in query:
            name = uuid.uuid4().hex
            self.uploads[name] = kept_headers(request), {}
            return document("InitiateMultipartUploadResult", elements(Key=key, UploadId=name))
        headers, parts = self.uploads[query["uploadId"]]
        if request.method == "PUT":
            parts[int(query["partNumber"])] = request.body
            return Reply(200, {"ETag": tag_of(request.body)})
        del self.uploads[query["uploadId"]]
        if request.method == "DELETE":
            return Reply(204)
        chosen = [parts[int(number)] for number in re.findall(rb"<PartNumber>(\d+)", request.body)]
        digests = b"".join(hashlib.md5(part).digest() for part in chosen)
        tag = f'"{hashlib.md5(digests).hexdigest()}-{len(chosen)}"'
        self.objects[key] = Object(b"".join(chosen), tag, headers)
        return document("CompleteMultipartUploadResult", elements(Key=key, ETag=tag))
