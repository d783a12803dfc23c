"""The objects of the soak. Any version's bytes follow from its name and number."""
import collections
import functools
import random
import threading
import typing

KIB, MIB = 1 << 10, 1 << 20
# A body is a stretch of this, from an offset of its own. So the bytes of another object, version or
# position never match, and nothing has to be generated or hashed during the run.
NOISE = random.Random(0).randbytes(24 * MIB)


class Family(typing.NamedTuple):
    count: int
    smallest: int
    largest: int
    weight: int


FAMILIES = {"tiny": Family(200, 0, 600, 40), "small": Family(100, 600, 64 * KIB, 40),
            "medium": Family(30, 64 * KIB, MIB, 12), "large": Family(10, MIB, 5 * MIB, 3),
            "hot": Family(3, MIB, 7 * MIB, 1)}
# Each is stored in its own way: in pieces, whole, with no length known ahead, or not at all.
FORMS = ["divisible", "weak", "divisible", "chunked", "divisible", "rangeless", "unstored"]
LIFETIMES = ["max-age=3600", "max-age=3600", "max-age=3600", "max-age=1",
             "max-age=1, stale-while-revalidate=5", "no-cache"]


class Site(typing.NamedTuple):
    """A `faulty` site's origin misbehaves. The others give the proxy no excuse to fail."""
    host: str
    scheme: str
    faulty: bool = False
    http2: bool = False


SITES = [Site("plain.example", "http"), Site("faulty.example", "http", faulty=True),
         Site("secure.example", "https"), Site("secure-faulty.example", "https", faulty=True),
         Site("http2.example", "https", http2=True),
         Site("http2-faulty.example", "https", faulty=True, http2=True)]


class Name(typing.NamedTuple):
    site: Site
    family: str
    number: int

    path = property(lambda self: f"/{self.family}/{self.number}")
    url = property(lambda self: f"{self.site.scheme}://{self.site.host}{self.path}")
    form = property(lambda self: FORMS[self.number % len(FORMS)])

    @property
    def cache_control(self):
        return "no-store" if self.form == "unstored" else LIFETIMES[self.number % len(LIFETIMES)]

    def etag(self, version):
        return f'{"W/" if self.form == "weak" else ""}"{self.site.host}{self.path}/{version}"'


def pick_name(chance, site):
    """Low numbers are the popular ones."""
    family, = chance.choices(list(FAMILIES), [each.weight for each in FAMILIES.values()])
    return Name(site, family, int(FAMILIES[family].count * chance.random() ** 3))


@functools.lru_cache(maxsize=1 << 14)
def body_of(name, version):
    chance, family = random.Random(name.etag(version)), FAMILIES[name.family]
    # One in five has a size at the edge of its family, such as nothing or exactly one piece.
    size = (family.smallest + chance.randrange(2) if chance.random() < 0.2
            else chance.randint(family.smallest, family.largest))
    start = chance.randrange(len(NOISE) - size)
    return memoryview(NOISE)[start:start + size]


def resolve(ranges, size):
    """The satisfiable ones of ranges such as `0-9`, `5-` and `-3`, as offsets from and before."""
    spans = []
    for first, last in (each.split("-") for each in ranges):
        begin = int(first) if first else max(size - int(last), 0)
        end = min(int(last) + 1, size) if first and last else size
        if begin < end:
            spans.append((begin, end))
    return spans


class Versions:
    """What the origins hold now, and the oldest that the proxy may still serve."""

    def __init__(self):
        self.current, self.oldest = collections.Counter(), collections.Counter()
        self._lock = threading.Lock()

    def change(self, name):
        with self._lock:
            self.current[name] += 1
            return self.current[name]

    def retire_before(self, name, version):
        """For when the proxy has acknowledged a write or a purge."""
        with self._lock:
            self.oldest[name] = max(self.oldest[name], version)
