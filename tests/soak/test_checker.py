"""The soak can fail: its checker refuses each kind of wrong response."""
import pytest

from soak import answers
from soak.checker import Ask, Wrong, check
from soak.objects import MIB, SITES, Name, body_of
from soak.rig import Rig
from support.wire import Message

NAME, FAULTY = (Name(site, "medium", 0) for site in SITES[:2])
BODY = bytes(body_of(NAME, 1))


def reply(body=BODY, status=200, etag=NAME.etag(1), **fields):
    message = Message(f"HTTP/1.1 {status} Status", [
        ("ETag", etag), *((name.replace("_", "-"), value) for name, value in fields.items())])
    message.body = body
    return message


def flipped(body, at):
    return body[:at] + bytes([body[at] ^ 1]) + body[at + 1:]


def part(first, last, shift=0):
    return reply(BODY[first + shift:last + shift + 1], 206,
                 Content_Range=f"bytes {first}-{last}/{len(BODY)}")


def parts(second):
    body = (b"\r\n--b\r\nContent-Range: bytes 0-1/%d\r\n\r\n%s\r\n"
            b"--b\r\nContent-Range: bytes 5-6/%d\r\n\r\n%s\r\n--b--\r\n")
    return reply(body % (len(BODY), BODY[:2], len(BODY), second), 206,
                 Content_Type="multipart/byteranges; boundary=b")


def test_right_responses_pass():
    assert check(Ask(NAME), reply(), "complete", 1) == ["whole"]
    assert check(Ask(NAME, ("5-9",)), part(5, 9), "complete", 1) == ["range"]
    assert check(Ask(NAME, ("0-1", "5-6")), parts(BODY[5:7]), "complete", 1) == ["multipart"]
    assert check(Ask(NAME), reply(BODY[:99]), "cut", 2) == ["cut"]
    assert check(Ask(FAULTY), reply(status=502), "complete", 1) == ["error"]


@pytest.mark.parametrize("ask, message, ending, problem", [
    (Ask(NAME), reply(flipped(BODY, len(BODY) - 1)), "complete", "wrong byte"),
    (Ask(NAME), reply(flipped(BODY, 50)[:99]), "cut", "wrong byte at 50"),
    (Ask(NAME), reply(flipped(BODY, 50)[:99]), "left", "wrong byte at 50"),
    (Ask(NAME), reply(BODY[:99] + body_of(NAME, 0)[99:200]), "left", "wrong byte"),
    (Ask(NAME), reply(BODY[:-1]), "complete", "looks whole"),
    (Ask(NAME), reply(BODY + b"!"), "complete", "too many"),
    (Ask(NAME), reply(BODY[:99], Content_Length="100"), "left", "Content-Length"),
    (Ask(NAME), reply(BODY[:99]), "cut", "origin is sound"),
    (Ask(NAME), reply(status=502), "complete", "origin is sound"),
    (Ask(NAME), None, "cut", "origin is sound"),
    (Ask(NAME), reply(etag=FAULTY.etag(1)), "complete", "not this object's"),
    (Ask(NAME), reply(etag=NAME.etag(2)), "complete", "version outside"),
    (Ask(NAME, oldest=1), reply(etag=NAME.etag(0)), "complete", "version outside"),
    (Ask(NAME), part(5, 9), "complete", "does not fit"),
    (Ask(NAME, ("5-9",)), part(6, 10), "complete", "wrong range"),
    (Ask(NAME, ("5-9",)), part(5, 9, shift=1), "complete", "wrong byte"),
    (Ask(NAME, ("0-1", "5-6")), parts(BODY[6:8]), "complete", "wrong byte"),
    (Ask(NAME, ("5-9",)), reply(status=416, Content_Range=f"bytes */{len(BODY)}"), "complete",
     "fits no version")])
def test_wrong_responses_fail(ask, message, ending, problem):
    with pytest.raises(Wrong, match=problem):
        check(ask, message, ending, 1)


def test_one_flipped_bit_in_large_bodies_fails_a_run(start_proxy, authority, cleanup, monkeypatch):
    def damaged_body_of(name, version):
        body = body_of(name, version)
        return memoryview(flipped(bytes(body), MIB)) if len(body) > MIB else body
    monkeypatch.setattr(answers, "body_of", damaged_body_of)
    rig = Rig(start_proxy, authority, cleanup, {"memory": 16 * MIB, "disk": 0}, seed=1)
    with pytest.raises(AssertionError, match="wrong byte"):
        rig.run(30)
