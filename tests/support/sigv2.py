"""Verifies links with Signature Version 2, which boto3 still makes by default in older regions."""
import base64
import hmac

from support.sigv4 import Refusal, parameters


def verify_link(request, bucket, identities, now):
    """For a plain read or write. Returns the signer, or raises a Refusal."""
    query = dict(parameters(request))
    identity = next((each for each in identities if each.key == query["AWSAccessKeyId"]), None)
    if not identity:
        raise Refusal("InvalidAccessKeyId")
    if query.get("x-amz-security-token") != identity.token:
        raise Refusal("InvalidToken", 400)
    token = [f"x-amz-security-token:{identity.token}"] if identity.token else []
    text = "\n".join([request.method, request["Content-MD5"] or "", request["Content-Type"] or "",
                      query["Expires"], *token, f"/{bucket}{request.target.partition('?')[0]}"])
    signature = base64.b64encode(hmac.digest(identity.secret.encode(), text.encode(), "sha1"))
    if query["Signature"] != signature.decode():
        raise Refusal("SignatureDoesNotMatch")
    if now > int(query["Expires"]):
        raise Refusal("AccessDenied")
    return identity
