"""The clients and the operator of the soak. Each method in `ROLES` takes one turn."""
import contextlib
import json
import time

from soak.checker import Ask, Wrong, check, require, version_of
from soak.objects import FAMILIES, KIB, MIB, NOISE, SITES, Name, body_of, pick_name
from soak.ways import WAYS

POLICIES = ["payback", "lru", "gdsf-cost", "s3fifo", "sieve", "icloud"]
AT_ONCE = [1, 1, 3, 8]
SLOW_BYTES_PER_SECOND = 12 * MIB


def pick_ranges(chance, size):
    """Up to five that do not overlap, in any order. The last may pass the end."""
    draw = chance.random()
    if draw < 0.6 or size < 20:
        return ()
    if draw < 0.7:
        offset = chance.randrange(1, size + size // 10)
        return (chance.choice([f"{offset}-", f"-{offset}"]),)
    count = 1 if draw < 0.85 else chance.randint(2, 5)
    edges = sorted(chance.sample(range(size + size // 10), 2 * count))
    ranges = [f"{first}-{last}" for first, last in zip(edges[::2], edges[1::2])]
    return tuple(chance.sample(ranges, count))


class Actor:
    """One thread's part. `tiers` are the largest cache settings."""

    def __init__(self, proxy, tiers, ways, versions, journal, chance):
        self.proxy, self.tiers, self.ways = proxy, tiers, ways
        self.versions, self.journal, self.chance = versions, journal, chance

    def open(self, way, narrow=False):
        return contextlib.closing(self.ways.open(way, self.chance, narrow))

    def ask(self, name, **options):
        return Ask(name, oldest=self.versions.oldest[name], **options)

    def get(self, connection, asks, pace=None):
        """Checks and counts each reply, and returns how many there were."""
        answered = 0
        for ask, reply, ending in connection.get(asks, pace):
            try:
                kinds = check(ask, reply, ending, self.versions.current[ask.name])
            except Wrong as error:
                error.add_note(f"{ask}\n{type(connection).__name__}, {ending}: "
                               f"{reply and (reply.start, reply.fields, bytes(reply.body[:600]))}")
                raise
            self.journal.count("response", *kinds)
            self.journal.count("bytes", amount=len(reply.body) if reply else 0)
            answered += 1
        return answered

    def put(self, connection, name, may_leave=False):
        size = self.chance.randint(1, self.chance.choice([KIB, 100 * KIB, 2 * MIB]))
        begin = self.chance.randrange(len(NOISE) - size)
        leaves = may_leave and self.chance.random() < 0.2
        reply = connection.put(name, begin, begin + size, self.chance.random() < 0.5,
                               self.chance.randrange(size) if leaves else None)
        if not leaves:
            require(reply.status == 204, f"an upload to {name.url} got {reply}")
            self.versions.retire_before(name, version_of(name, reply))

    def purge(self, name):
        version = self.versions.current[name]
        query = self.chance.choices([f"url={name.url}", f"prefix={name.url}",
                                     f"domain={name.site.host}"], [20, 5, 1])[0]
        reply = self.proxy.admin(f"/api/purge?{query}", "POST")
        require(reply.status == 200, f"a purge got {reply}")
        self.versions.retire_before(name, version)
        self.journal.count("purged", amount=json.loads(reply.body)["purged"])

    def browse(self):
        """One connection's worth of mixed requests."""
        # Plain connections cost this side the least, so most of the load is theirs.
        way = self.chance.choice(["plain"] * 8 + WAYS)
        with self.open(way) as connection:
            sound_sites = [site for site in connection.sites if not site.faulty]
            for _ in range(self.chance.randint(1, 30)):
                # The proxy cannot see a write in a tunnel, and so promises nothing about it.
                if self.chance.random() < 0.08 and sound_sites and way != "tunnel":
                    name = pick_name(self.chance, self.chance.choice(sound_sites))
                    self.put(connection, name, may_leave=True)
                else:
                    asks = [self.pick_ask(connection) for _ in range(self.chance.choice(AT_ONCE))]
                    answered = self.get(connection, asks)
                    self.journal.count(way, amount=answered)
                    self.journal.count("multiplexed" if "http2" in way else "pipelined",
                                       amount=answered - 1)
                if not connection.usable:
                    return

    def pick_ask(self, connection):
        # Half go to one site, so that its objects are hit and shared between their evictions.
        sites = connection.sites[:self.chance.choice([1, None])]
        name = pick_name(self.chance, self.chance.choice(sites))
        size = len(body_of(name, self.versions.current[name]))
        leaves = size > 16 * KIB and self.chance.random() < 0.08
        return self.ask(name, ranges=pick_ranges(self.chance, size),
                        leave_after=self.chance.randrange(size // 2) if leaves else None)

    def read_slowly(self):
        """Reads a large cached object, which loses its place in the cache after the first bytes."""
        way = self.chance.choice(["plain"] * 4 + ["tls", "http2", "intercepted"])
        with self.open(way, narrow=True) as slow:
            sites = [site for site in slow.sites if not site.faulty] or slow.sites
            name = Name(sites[0], "hot", self.chance.randrange(FAMILIES["hot"].count))
            for _ in range(2):
                self.fetch(name)
            taken = 0

            def pace(reply):
                nonlocal taken
                if not taken and reply.is_hit and not name.site.faulty:
                    self.chance.choice([self.replace, self.remove, self.crowd_out])(name)
                time.sleep((len(reply.body) - taken) / SLOW_BYTES_PER_SECOND)
                taken = len(reply.body)
            self.get(slow, [self.ask(name)], pace)
            self.journal.count("slow read")

    def fetch(self, name):
        with self.open("plain") as connection:
            self.get(connection, [self.ask(name)])

    def replace(self, name):
        with self.open("plain") as connection:
            self.put(connection, name)
        self.fetch(name)
        self.journal.count("slow hit replaced")

    def remove(self, name):
        self.purge(name)
        # Other bytes now take the memory that was freed.
        self.fetch(Name(SITES[0], "large", self.chance.randrange(FAMILIES["large"].count)))
        self.journal.count("slow hit purged")

    def crowd_out(self, name):
        """Fetches others until some of the object is gone, if the policy lets that happen."""
        for number in range(FAMILIES["large"].count):
            self.fetch(Name(SITES[0], "large", number))
            copies = json.loads(self.proxy.admin(f"/api/lookup?url={name.url}").body)["copies"]
            if not any(copy["held_bytes"] == copy["length"] for copy in copies):
                self.journal.count("slow hit evicted")
                return

    def operate(self):
        """Purges, looks at the admin pages, and reloads with other sizes, policy and prices."""
        for _ in range(4):
            time.sleep(0.2)
            self.purge(pick_name(self.chance, self.chance.choice(SITES)))
        page = self.proxy.admin(self.chance.choice(["/metrics", "/api/dashboard"]))
        require(page.status == 200, f"an admin page got {page}")
        share = self.chance.choice([1, 1, 0.75])
        cache = {tier: int(size * share) for tier, size in self.tiers.items()}
        said = self.proxy.reload(cache={**cache, "policy": self.chance.choice(POLICIES)},
                                 default_price=self.chance.choice([0.02, 0.09]))
        require("not reloaded" not in said, said)
        # Rotated away, so that a long run does not fill the disk. The next reload opens new ones.
        for log in "access.log", "access.jsonl":
            (self.proxy.state / log).unlink()
        self.journal.count("reload")


ROLES = [*[Actor.browse] * 10, *[Actor.read_slowly] * 3, Actor.operate]
