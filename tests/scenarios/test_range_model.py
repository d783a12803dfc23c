"""Random sequences of reads, changes and evictions, against a simple model of the cache."""
import random

import pytest

from support.bucket import MIB, parts_of, spans_field

UNIT = MIB // 4


class Model:
    """Knows which units of which version a cache that never evicts would hold for one URL."""

    def __init__(self):
        self.body, self.units, self.fresh = None, set(), False

    def read(self, current, wanted):
        """Returns the version that is served, and the units that are fetched."""
        if not (self.fresh and wanted <= self.units) and self.body is not current:
            self.body, self.units = current, set()
        missing = wanted - self.units
        self.units |= wanted
        self.fresh = True
        return self.body, missing


def units_of(spans):
    return {unit for begin, end in spans for unit in range(begin // UNIT, end // UNIT)}


def random_spans(chance, size):
    edges = sorted(chance.sample(range(0, size + 1, UNIT), chance.choice([2, 2, 4])))
    return list(zip(edges[::2], edges[1::2]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("evicting", [False, True])
def test_random_sequences(start_proxy, tier, bucket, seed, evicting):
    governed = "memory" if "disk" in tier else "disk"
    proxy = start_proxy(cache={**tier, governed: "5MiB" if evicting else "200MiB"})
    chance, size = random.Random(seed), 12 * UNIT
    models = {path: Model() for path in ("/a", "/b", "/c")}
    for path in models:
        bucket.put(path, size)

    for _ in range(120):
        path, action = chance.choice(list(models)), chance.random()
        url = bucket.origin.url(path)
        if action < 0.08:
            bucket.put(path, size)
        elif action < 0.12:
            bucket.put(path, size)
            proxy.fetch(url, method="PUT", body=b"")
            models[path] = Model()
        elif action < 0.16:
            proxy.advance(3600)
            for model in models.values():
                model.fresh = False
        else:
            spans = random_spans(chance, size)
            bucket.sent.clear()
            reply = proxy.fetch(url, spans_field(*spans))
            proxy.settle()
            body, missing = models[path].read(bucket.body(url), units_of(spans))
            if evicting and bucket.sent and body is not bucket.body(url):
                # A part that the model still has was evicted, and so the change was found.
                models[path] = Model()
                body, missing = models[path].read(bucket.body(url), units_of(spans))
            assert parts_of(reply) == [(begin, end, size, body[begin:end]) for begin, end in spans]
            fetched = units_of(bucket.sent)
            assert missing <= fetched <= (units_of(spans) if evicting else missing)
            assert bucket.bytes_sent() == len(fetched) * UNIT
            stats = proxy.stats()
            assert stats[f"{governed}_bytes"] <= stats[f"{governed}_limit_bytes"]
    assert (proxy.stats()["evictions"] > 0) == evicting
