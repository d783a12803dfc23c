"""What a running process uses, from /proc."""
import contextlib
import os
from pathlib import Path


def descriptors(process):
    """What each open descriptor leads to."""
    targets = []
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            targets.append(os.readlink(link))
    return targets


def socket_count(process):
    return sum(target.startswith("socket:") for target in descriptors(process))


def private_memory(process):
    """Resident bytes that no file backs."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) * 1024


def processor_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def is_sanitized(process):
    program = Path(f"/proc/{process.pid}/exe").read_bytes()
    return b"__asan_init" in program or b"__tsan_init" in program
