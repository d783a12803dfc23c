"""An origin that behaves like an object store, and a client's view of ranged replies."""
import re
import threading

from support.wire import chunk, content, head, response

MIB = 1 << 20
FRESH = {"Cache-Control": "max-age=3600", "ETag": '"1"'}


def resolve(field, length):
    """The (begin, end) of each range of a Range field that can be satisfied."""
    spans = []
    for first, last in re.findall(r"(\d*)-(\d*)", field):
        begin = int(first) if first else max(0, length - int(last))
        end = min(length, int(last) + 1) if first and last else length
        spans += [(begin, end)] * (begin < end)
    return spans


def spans_field(*spans):
    return {"Range": "bytes=" + ",".join(f"{begin}-{end - 1}" for begin, end in spans)}


def parts_of(reply):
    """A 206 as a list of (begin, end, whole length, bytes)."""
    def part(field, data):
        first, last, length = map(int, re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", field).groups())
        return first, last + 1, length, data
    if reply["Content-Range"]:
        return [part(reply["Content-Range"], reply.body)]
    delimiter = b"\r\n--" + reply["Content-Type"].split("boundary=")[1].encode()
    _, *sections, closing = reply.body.split(delimiter)
    assert closing == b"--\r\n"
    return [part(re.search("Content-Range: (.*)", fields.decode())[1].strip(), data)
            for fields, data in (section.split(b"\r\n\r\n", 1) for section in sections)]


def read(proxy, bucket, url, *spans):
    """Fetches ranges, or the whole, and checks every byte."""
    reply, body = proxy.fetch(url, spans_field(*spans) if spans else {}), bucket.body(url)
    if spans:
        assert parts_of(reply) == [(begin, end, len(body), body[begin:end]) for begin, end in spans]
    else:
        assert (reply.status, reply.body) == (200, body)
    return reply


def partial(body, begin, end, headers=FRESH):
    return response(body[begin:end],
                    {**headers, "Content-Range": f"bytes {begin}-{end - 1}/{len(body)}"}, 206)


class Bucket:
    """Serves versioned objects through `origin`. Like S3, it ignores several ranges."""

    def __init__(self, origin):
        self.origin, self.objects, self.sent, self.lock = origin, {}, [], threading.Lock()
        self.headers = {"Cache-Control": "max-age=3600", "Content-Type": "application/x-data"}
        self.honours_ranges = self.honours_conditions = True
        self.versions = 0
        origin.serve(self.answer)

    def put(self, path, size, kind="strong"):
        """`kind` is strong, weak or chunked. Returns the URL."""
        with self.lock:
            self.versions += 1
            tag = f'{"W/" * (kind == "weak")}"{self.versions}"'
            self.objects[path] = content(size, self.versions), tag, kind
        return self.origin.url(path)

    def body(self, url):
        return self.objects[url[url.index("/", 8):]][0]

    def bytes_sent(self):
        return sum(end - begin for begin, end in self.sent)

    def answer(self, request):
        if request.method not in ("GET", "HEAD"):
            return response(status=204)
        body, tag, kind = self.objects[request.target]
        headers = {**self.headers, "ETag": tag}
        if self.honours_conditions and request["If-Match"] not in (None, tag):
            return response(b"", status=412)
        if self.honours_conditions and request["If-None-Match"] == tag:
            return response(headers=headers, status=304)
        field = request["Range"]
        if (self.honours_ranges and field and "," not in field
                and request["If-Range"] in (None, tag)):
            for begin, end in resolve(field, len(body)):
                self.sent.append((begin, end))
                headers["Content-Range"] = f"bytes {begin}-{end - 1}/{len(body)}"
                return response(body[begin:end], headers, 206)
            return response(b"", {"Content-Range": f"bytes */{len(body)}"}, 416)
        self.sent += [(0, len(body))] * (request.method == "GET")
        if kind == "chunked" and body:
            return (head("HTTP/1.1 200 OK", {**headers, "Transfer-Encoding": "chunked"})
                    + chunk(body) + b"0\r\n\r\n")
        return response(body, headers)
