"""Verifies AWS Signature Version 4 as S3 does. It shares no code with any client's signer."""
import calendar
import dataclasses
import hashlib
import hmac
import re
import time
from urllib.parse import quote, unquote

ALGORITHM = "AWS4-HMAC-SHA256"
UNSIGNED_PAYLOAD = "UNSIGNED-PAYLOAD"
GREATEST_SKEW = 900


class Refusal(Exception):
    def __init__(self, code, status=403):
        super().__init__(code)
        self.code, self.status = code, status


@dataclasses.dataclass(frozen=True)
class Identity:
    key: str
    secret: str
    token: str = None


@dataclasses.dataclass
class Claim:
    """What a request says of its own signature."""
    credential: str
    signed_headers: str
    signature: str
    date: str
    token: str
    payload: str
    lifetime: str = None


def parameters(request):
    """The query as a list of decoded pairs."""
    pairs = (each.partition("=") for each in request.target.partition("?")[2].split("&") if each)
    return [(unquote(name), unquote(value)) for name, _, value in pairs]


def claim_of(request):
    query = dict(parameters(request))
    if query.get("X-Amz-Algorithm") == ALGORITHM:
        names = "Credential", "SignedHeaders", "Signature", "Date", "Security-Token"
        return Claim(*(query.get(f"X-Amz-{name}") for name in names), UNSIGNED_PAYLOAD,
                     query["X-Amz-Expires"])
    if match := re.fullmatch(rf"{ALGORITHM} Credential=(\S+), ?SignedHeaders=(\S+), ?"
                             r"Signature=(\w+)", request["Authorization"] or ""):
        return Claim(*match.groups(), request["X-Amz-Date"], request["X-Amz-Security-Token"],
                     request["X-Amz-Content-Sha256"])
    raise Refusal("AccessDenied")


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def signature_of(request, claim, secret):
    query = sorted((quote(name, safe=""), quote(value, safe=""))
                   for name, value in parameters(request) if name != "X-Amz-Signature")
    headers = "".join(f"{name}:{' '.join((request[name] or '').split())}\n"
                      for name in claim.signed_headers.split(";"))
    # The path is taken as it came, so any rewriting on the way breaks the signature.
    canonical = "\n".join([request.method, request.target.partition("?")[0],
                           "&".join(map("=".join, query)), headers, claim.signed_headers,
                           claim.payload])
    scope = claim.credential.partition("/")[2]
    key = f"AWS4{secret}".encode()
    for part in scope.split("/"):
        key = hmac.digest(key, part.encode(), "sha256")
    text = "\n".join([ALGORITHM, claim.date, scope, sha256(canonical.encode())])
    return hmac.digest(key, text.encode(), "sha256").hex()


def verify(request, identities, now):
    """Returns the one of `identities` that signed the request, or raises a Refusal."""
    claim = claim_of(request)
    key = claim.credential.partition("/")[0]
    identity = next((each for each in identities if each.key == key), None)
    if not identity:
        raise Refusal("InvalidAccessKeyId")
    if claim.token != identity.token:
        raise Refusal("InvalidToken", 400)
    if claim.signature != signature_of(request, claim, identity.secret):
        raise Refusal("SignatureDoesNotMatch")

    present = {name.lower() for name, _ in request.fields}
    must_be_signed = {"host", *(name for name in present if name.startswith("x-amz-"))}
    if must_be_signed - set(claim.signed_headers.split(";")):
        raise Refusal("AccessDenied")
    age = now - calendar.timegm(time.strptime(claim.date, "%Y%m%dT%H%M%SZ"))
    if claim.lifetime and age > int(claim.lifetime):
        raise Refusal("AccessDenied")
    if not claim.lifetime and abs(age) > GREATEST_SKEW:
        raise Refusal("RequestTimeTooSkewed")
    if claim.payload not in (UNSIGNED_PAYLOAD, sha256(request.body)):
        raise Refusal("XAmzContentSHA256Mismatch", 400)
    return identity
