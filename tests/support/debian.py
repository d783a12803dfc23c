"""Programs that Debian has only in a server's package, which is unpacked so that none starts."""
import fcntl
import shutil
import subprocess
import tempfile
from pathlib import Path

from support.programs import BUILD


def program(name, package):
    """The one in PATH, or else the package's, from the build folder."""
    if found := shutil.which(name):
        return Path(found)
    path = BUILD / "unpacked" / name
    path.parent.mkdir(exist_ok=True)
    with open(path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                subprocess.run(["apt-get", "download", "-qq", package], cwd=scratch, check=True)
                [archive] = Path(scratch).glob("*.deb")
                subprocess.run(["dpkg-deb", "--extract", archive, scratch], check=True)
                Path(scratch, "usr/bin", name).rename(path)
    return path
