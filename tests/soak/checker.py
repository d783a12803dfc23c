"""Judges one response against the version that its validator names."""
import re
import typing

from soak.objects import Name, body_of, resolve


class Wrong(AssertionError):
    """The proxy broke a promise."""


class Ask(typing.NamedTuple):
    """A GET. `oldest` is the oldest version allowed when it was sent. The client leaves once it
    has `leave_after` bytes of the body."""
    name: Name
    ranges: tuple = ()
    oldest: int = 0
    leave_after: int | None = None


def require(condition, problem):
    if not condition:
        raise Wrong(problem)


def check_bytes(received, expected, whole):
    """`received` must begin `expected`, and be all of it if `whole`."""
    if not received.startswith(expected[:len(received)]):
        at = next(at for at, pair in enumerate(zip(received, expected)) if pair[0] != pair[1])
        raise Wrong(f"wrong byte at {at} of {len(received)}: {received[at:at + 16].hex()} "
                    f"in place of {expected[at:at + 16].hex()}")
    require(len(received) <= len(expected), f"{len(received) - len(expected)} bytes too many")
    require(not whole or len(received) == len(expected),
            f"a cut at {len(received)} of {len(expected)} looks whole")


def version_of(name, reply):
    number = re.search(r'/(\d+)"$', reply["ETag"] or "")
    require(number and reply["ETag"] == name.etag(number[1]), "the validator is not this object's")
    return int(number[1])


def content_range(span, size):
    return f"bytes {span[0]}-{span[1] - 1}/{size}"


def multipart(content_type, spans, body):
    """The origins send no Content-Type, so a part's only field is its range."""
    boundary = content_type.partition("boundary=")[2].encode()
    parts = []
    for span in spans:
        field = content_range(span, len(body)).encode()
        parts += [b"\r\n--%s\r\nContent-Range: %s\r\n\r\n" % (boundary, field), body[slice(*span)]]
    return b"".join([*parts, b"\r\n--%s--\r\n" % boundary])


def expected_content(ask, reply, body):
    """Returns the shape of the reply, and all that it should hold."""
    if reply.status == 200:
        return "whole", body
    spans = resolve(ask.ranges, len(body))
    require(reply.status == 206 and spans, "the status does not fit the request")
    if len(spans) > 1:
        return "multipart", multipart(reply["Content-Type"] or "", spans, body)
    require(reply["Content-Range"] == content_range(spans[0], len(body)), "the wrong range")
    return "range", body[slice(*spans[0])]


def check(ask, reply, ending, newest):
    """Returns the kinds of work that the reply shows, or raises `Wrong`. `ending` is `complete`
    or `cut` by the reply's framing, or `left` if the client stopped reading. `reply` is None if
    no head came. `newest` is the origin's version by then."""
    name = ask.name
    if reply is None or reply.status >= 500:
        require(name.site.faulty, "a failure, though the origin is sound")
        require(reply is None or reply.status in (502, 503, 504), "an unexpected error")
        return ["error"]
    if reply.status == 416:
        sizes = (len(body_of(name, each)) for each in range(newest, ask.oldest - 1, -1))
        require(ask.ranges and any(reply["Content-Range"] == f"bytes */{size}"
                                   and not resolve(ask.ranges, size) for size in sizes),
                "a 416 that fits no version")
        return ["unsatisfiable"]

    version = version_of(name, reply)
    require(ask.oldest <= version <= newest, f"a version outside {ask.oldest} to {newest}")
    shape, expected = expected_content(ask, reply, body_of(name, version))
    require(reply["Content-Length"] in (None, str(len(expected))), "the wrong Content-Length")
    check_bytes(reply.body, expected, ending == "complete")
    # The rest of a replaced version may be nowhere to be had.
    require(ending != "cut" or name.site.faulty or version < newest,
            f"a cut at {len(reply.body)}, though the origin is sound and the object unchanged")
    return [shape if ending == "complete" else ending]
