"""Runs the tollgate that the build made."""
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TOLLGATE = Path(os.environ.get("TOLLGATE_BUILD", ROOT / "build")) / "tollgate"
PAPER_RATES = "0.1535,0.0829"


def run(*arguments: object) -> str:
    """Returns the output. If the command fails, this program ends with the same status."""
    if not TOLLGATE.exists():
        sys.exit(f"{TOLLGATE} is missing; tools/build builds it")
    done = subprocess.run([str(TOLLGATE), *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(done.returncode)
    return done.stdout


def report(*arguments: object) -> Any:
    return json.loads(run(*arguments, "--json"))


def generate(path: Path, settings: str) -> Path:
    run("trace", "generate", "--output", path, *settings.split())
    return path


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown, with the columns lined up."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    for row in [header, ["-" * width for width in widths], *rows]:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |")
    print(flush=True)
