"""A proxy with the soak's origins and actors around it."""
import random
import time

from soak.actors import ROLES, Actor
from soak.answers import Answers
from soak.journal import Journal
from soak.objects import SITES, Versions
from soak.origins import Origin
from soak.ways import Ways
from support import usage
from support.secure import rule
from support.wire import PATIENCE, wait_until

SAMPLE_INTERVAL = 0.25
# Short enough for a hung origin to run into them, and long enough for a sound one never to.
TIMEOUTS = {"origin": "5s", "origin_idle": "1s", "shared_fetch": "1s", "shared_range": "200ms"}


class Rig:
    def __init__(self, start_proxy, authority, cleanup, tiers, seed):
        self.journal, versions = Journal(), Versions()
        origins = [cleanup(Origin(Answers(site, versions, self.journal), authority, seed))
                   for site in SITES]
        self.proxy = start_proxy(
            real_time=True, workers=4, cache=tiers, timeouts=TIMEOUTS, json_log="on",
            tls={"listen": "127.0.0.1:0"}, connect_ports=origins[0].port,
            origins=[rule(authority, origin, origin.site.host) for origin in origins])
        ways = Ways(self.proxy, origins[0].port)
        self.actors = [Actor(self.proxy, tiers, ways, versions, self.journal,
                             random.Random(f"{seed} {number}")) for number in range(len(ROLES))]
        self.sockets_at_rest = usage.socket_count(self.proxy.process)

    def run(self, seconds):
        """Stops at the first failure, and raises it. Returns samples of the proxy's memory."""
        deadline, journal, samples = time.monotonic() + seconds, self.journal, []

        def take_turns(role, actor):
            while time.monotonic() < deadline and not journal.failed.is_set():
                role(actor)
        threads = [journal.start(take_turns, *part) for part in zip(ROLES, self.actors)]
        while (time.monotonic() < deadline and not journal.failed.wait(SAMPLE_INTERVAL)
               and self.proxy.process.poll() is None):
            samples.append(usage.private_memory(self.proxy.process))
        for thread in threads:
            thread.join(4 * PATIENCE)
        assert self.proxy.process.poll() is None, self.proxy.output()
        assert not journal.failures, "\n".join(journal.failures[:3])
        assert not any(thread.is_alive() for thread in threads), "a client never finished its turn"
        return samples

    def descriptors_at_rest(self):
        """Waits for every transfer to end, and for the pooled connections to expire."""
        self.proxy.settle()
        wait_until(lambda: usage.socket_count(self.proxy.process) <= self.sockets_at_rest)
        return usage.descriptors(self.proxy.process)
