"""What the soak's origins answer, whatever the protocol, and how they misbehave."""
import dataclasses

from soak.checker import check_bytes, content_range
from soak.objects import NOISE, Name, body_of, resolve

CHANGE_CHANCE = 0.02
# The chance of each in an answer from a faulty site. A hang holds its client for a whole timeout.
FAULTS = {"stall": 0.03, "hang": 0.002, "reset": 0.04, "short": 0.04, "surplus": 0.04,
          "false range": 0.04, "silence": 0.02, "outage": 0.02}


@dataclasses.dataclass
class Answer:
    """`fault` strikes once `sound_bytes` of the body have been sent."""
    status: int
    fields: dict
    body: memoryview = memoryview(b"")
    states_length: bool = True
    fault: str | None = None
    sound_bytes: int = 0


class Answers:
    def __init__(self, site, versions, journal):
        self.site, self.versions, self.journal = site, versions, journal

    def name_in(self, request):
        _, family, number = request.target.split("/")
        return Name(self.site, family, int(number))

    def check_upload(self, request, whole):
        """An upload says which stretch of the noise it is."""
        begin, end = map(int, request["Noise"].split("-"))
        check_bytes(request.body, memoryview(NOISE)[begin:end], whole)
        self.journal.count("upload" if whole else "cut upload")

    def to(self, request, chance):
        name = self.name_in(request)
        if request.method == "PUT":
            self.check_upload(request, whole=True)
            return Answer(204, {"ETag": name.etag(self.versions.change(name))}, states_length=False)
        if chance.random() < CHANGE_CHANCE:
            self.versions.change(name)
            self.journal.count("change")
        answer = self.read(name, request)
        return self.spoil(answer, chance) if self.site.faulty else answer

    def read(self, name, request):
        version = self.versions.current[name]
        etag, body = name.etag(version), body_of(name, version)
        fields = {"ETag": etag, "Cache-Control": name.cache_control}
        if request["If-Match"] not in (None, etag):
            return Answer(412, {})
        if request["If-None-Match"] == etag:
            return Answer(304, fields, states_length=False)
        ranges = request["Range"].removeprefix("bytes=").split(",") if request["Range"] else []
        if len(ranges) != 1 or name.form not in ("divisible", "unstored"):
            return Answer(200, fields, body, states_length=name.form != "chunked")
        if not (spans := resolve(ranges, len(body))):
            return Answer(416, {"Content-Range": f"bytes */{len(body)}"})
        fields["Content-Range"] = content_range(spans[0], len(body))
        return Answer(206, fields, body[slice(*spans[0])])

    def spoil(self, answer, chance):
        """Every lie is one that HTTP lets a recipient see, so no wrong byte has an excuse."""
        fault, = chance.choices([*FAULTS, None], [*FAULTS.values(), 1 - sum(FAULTS.values())])
        if not fault or not answer.body or (fault == "false range" and answer.status != 206):
            return answer
        self.journal.count(f"origin {fault}")
        if fault == "outage":
            return Answer(503, {})
        sound_bytes = chance.randrange(len(answer.body))
        if fault == "false range":
            # Well framed, but with less than its Content-Range says.
            return dataclasses.replace(answer, body=answer.body[:sound_bytes], states_length=False)
        return dataclasses.replace(answer, fault=fault, sound_bytes=sound_bytes)
