"""Mixed traffic and faults for a set time, with every body checked.

    TOLLGATE_SOAK_SECONDS=1800 TOLLGATE_SOAK_SEED=7 python3 -m pytest -s tests/soak -k with_disk

The seed fixes each thread's choices, but not how the threads interleave.
"""
import collections
import os
import statistics

import pytest

from soak.answers import FAULTS
from soak.objects import MIB
from soak.rig import Rig
from soak.ways import WAYS
from support import usage
from support.wire import wait_until

SECONDS = float(os.environ.get("TOLLGATE_SOAK_SECONDS", 60))
SEED = int(os.environ.get("TOLLGATE_SOAK_SEED", 1))
TIERS = {"with_disk": {"memory": 16 * MIB, "disk": 64 * MIB},
         "memory_only": {"memory": 48 * MIB, "disk": 0}}
# The median moves by a few MiB with what is in flight, and with what the allocator keeps.
MEMORY_NOISE = 16 * MIB

# The least of each kind of work for a minute of the run. A slow build gets some time to catch up.
LEAST_WORK = {
    **dict.fromkeys(["whole", "hits", "origin_requests", "evictions"], 1000),
    **dict.fromkeys([*WAYS, "pipelined", "multiplexed", "range", "multipart"], 200),
    **dict.fromkeys(["left", "cut", "error", "upload", "change", "revalidations", "slow read"], 30),
    **dict.fromkeys(["reload", "purged", "joins", "cut upload", "unsatisfiable"], 10),
    **dict.fromkeys(["slow hit replaced", "slow hit purged", "slow hit evicted"], 3),
    **{f"origin {fault}": 1 if fault == "hang" else 5 for fault in FAULTS}}
EXTRA_ROUNDS = 10


def work_done(rig):
    return collections.Counter({**rig.proxy.stats(), **rig.journal.counts})


def work_lacking(rig):
    work = work_done(rig)
    return {kind: work[kind] for kind, least in LEAST_WORK.items()
            if work[kind] < least * SECONDS / 60}


@pytest.mark.parametrize("tiers", TIERS.values(), ids=TIERS)
def test_soak(start_proxy, authority, cleanup, tiers):
    rig = Rig(start_proxy, authority, cleanup, tiers, SEED)
    proxy = rig.proxy
    rig.run(SECONDS / 3)
    warm_descriptors = rig.descriptors_at_rest()
    memory = rig.run(SECONDS * 2 / 3)
    for _ in range(EXTRA_ROUNDS):
        if work_lacking(rig):
            rig.run(max(SECONDS / 10, 3))
    descriptors = rig.descriptors_at_rest()

    work = work_done(rig)
    third = len(memory) // 3
    early, late = statistics.median(memory[:third]), statistics.median(memory[-third:])
    print(f"\nseed {SEED}, {SECONDS:g} s: {work['response']:,} responses and "
          f"{work['bytes'] / MIB:,.0f} MiB checked; memory {early / MIB:.0f} then {late / MIB:.0f} "
          f"MiB; descriptors {len(warm_descriptors)} then {len(descriptors)}")
    print(", ".join(f"{kind} {work[kind]:,}" for kind in LEAST_WORK))

    assert not rig.journal.failures, rig.journal.failures[0]
    assert not work_lacking(rig)
    assert work["disk_damage"] == work["disk_failures"] == 0
    assert len(descriptors) <= len(warm_descriptors)
    # A sanitizer holds freed memory back. Under ASan, a leak shows in the exit status instead.
    if not usage.is_sanitized(proxy.process):
        assert late <= early + MEMORY_NOISE

    assert proxy.admin("/api/purge?domain=*", "POST").status == 200
    proxy.await_stats(objects=0, memory_bytes=0, disk_bytes=0)
    wait_until(lambda: not proxy.piece_files())
    proxy.terminate()
    proxy.await_exit()
