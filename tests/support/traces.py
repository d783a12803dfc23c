"""Making traces, and a plain model of the replay rules to check the simulator against."""
import collections

from support.programs import START, tollgate


def line(url, size, time=START, result="TCP_MISS/200", elapsed=100):
    return f"{time:.3f} {elapsed:6} 192.0.2.1 {result} {size} GET {url} - HIER_DIRECT/- -\n"


def generate(path, *arguments):
    tollgate("trace", "generate", "--output", path, *arguments)
    return path


def model(text, policy, capacity, rates, window):
    """Returns the four ratios for a generated trace, with lifetimes from the trace."""
    rows = [(row[6], int(row[4]), max(int(row[1]), 1), float(row[0]))
            for row in map(str.split, text.splitlines())]
    counts = collections.Counter(url.split("/")[2] for url, *_ in rows)
    ranked = sorted(counts, key=lambda host: (-counts[host], host))
    prices = {host: rates[rank % len(rates)] for rank, host in enumerate(ranked)}
    ends = {(url, size): time for url, size, _, time in rows}

    cache, level, served, total = {}, 0, [0] * 4, [0] * 4  # In order of last use.
    for url, size, latency, time in rows:
        price = prices[url.split("/")[2]]
        entry = cache.pop(url, None)
        hit = entry is not None and entry["size"] == size
        for index, weight in enumerate([1, size, latency, size * price]):
            total[index] += weight
            served[index] += weight * hit
        if size > capacity:
            continue
        if not hit:
            entry = {"size": size, "uses": 0, "worth": size * price * latency,
                     "end": ends[url, size]}
            needed = sum(each["size"] for each in cache.values()) + size - capacity
            for victim in _victims(cache, policy, needed, window, time):
                level = cache.pop(victim)["key"]
        entry["uses"] += 1
        merit = {"gdsf": 1 / size, "lfuda": 1, "gdsf-cost": price}.get(policy, 0)
        entry["key"] = level + entry["uses"] * merit
        cache[url] = entry
    return [part / whole for part, whole in zip(served, total)]


def _victims(cache, policy, needed, window, time):
    def covering(urls, at_least=0):
        chosen, covered = [], 0
        for url in urls:
            if covered >= needed and len(chosen) >= at_least:
                break
            chosen.append(url)
            covered += cache[url]["size"]
        return chosen

    def profit(url):
        return cache[url]["worth"] * cache[url]["uses"] * max(0, cache[url]["end"] - time)

    if policy == "icloud":
        return covering(sorted(covering(cache, window), key=profit))
    return covering(sorted(cache, key=lambda url: cache[url]["key"]))
