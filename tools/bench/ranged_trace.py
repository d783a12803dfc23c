#!/usr/bin/env python3
"""Prints a seeded JSON log of reads from large files: footers, stripes and parts of 8 MiB."""
import json
import random

FILES = 20_000
REQUESTS = 250_000
FOOTER = 16_384
START = 1_768_478_400


def pick_range(chance: random.Random, file: int, length: int) -> tuple[int, int]:
    kind = chance.random()
    if kind < 0.4:
        return length - FOOTER, length
    step = 300_000 + file % 7 * 100_000 if kind < 0.8 else 8 << 20
    begin = chance.randrange(0, length, step)
    return begin, min(length, begin + step)


def main() -> None:
    chance = random.Random(5)
    lengths = [max(20_000, int(chance.lognormvariate(16.5, 1.5))) for _ in range(FILES)]
    popularity = [(file + 1) ** -0.9 for file in range(FILES)]
    for second, file in enumerate(chance.choices(range(FILES), popularity, k=REQUESTS)):
        begin, end = pick_range(chance, file, lengths[file])
        print(json.dumps({
            "time": START + second, "elapsed_ms": 10, "method": "GET",
            "url": f"http://h{file % 8}.example/f", "status": 206, "object": str(file),
            "version": "1", "length": lengths[file], "ranges": [[begin, end - 1]]}))


if __name__ == "__main__":
    main()
