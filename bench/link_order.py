#!/usr/bin/env python3
"""Rewrites crates/prodform/startup.ld, the list of the functions that a short run calls.

Usage: bench/link_order.py

It builds the release binary, and needs valgrind and nm. A stale list costs only speed.
"""

import re
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from models import build
from run import PROGRAM, ROOT, build_program

SCRIPT = ROOT / "crates/prodform/startup.ld"
WORKLOADS = ["multiclass 10 4 10", "closed 100 1000", "jackson 100"]
EXAMPLES = ["stations.pf", "tandem.pf"]
HEADING = "/* Written by bench/link_order.py. It puts the code of a short run together, so fewer pages are mapped. */"


def stem(symbol: str) -> str:
    """Without the hash, which changes from build to build."""
    return re.sub(r"(?<=17h)[0-9a-f]{16}E.*", "", symbol)


def called(arguments: list[str], folder: Path) -> set[str]:
    profile = folder / "profile"
    tool = ["valgrind", "--tool=callgrind", "--demangle=no", "--compress-strings=no", f"--callgrind-out-file={profile}"]
    subprocess.run([*tool, str(PROGRAM), "solve", *arguments], capture_output=True, check=True)
    return set(re.findall(r"^fn=(_[ZR][^'\n]+)", profile.read_text(), re.MULTILINE))


def main() -> None:
    build_program()
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), []
        for workload in map(build, WORKLOADS):
            path = folder / f"model{workload.suffix}"
            path.write_text(workload.text)
            runs.append(called([str(path), "--json"], folder))
        runs += [called([str(ROOT / "examples" / example)], folder) for example in EXAMPLES]

    sizes: dict[str, dict[str, int]] = defaultdict(dict)
    for line in subprocess.check_output(["nm", "--print-size", "--defined-only", PROGRAM], text=True).splitlines():
        if len(fields := line.split()) == 4:
            sizes[stem(fields[3])][fields[3]] = int(fields[1], 16)

    def place(own: str) -> tuple[bool, list[bool], str]:
        """A stem takes every instance of a generic function along, so the stems with many idle ones go last."""
        idle = sum(size for symbol, size in sizes[own].items() if not any(symbol in run for run in runs))
        return idle > 8192, [run.isdisjoint(sizes[own]) for run in runs], own

    stems = sorted({stem(symbol) for run in runs for symbol in run} & sizes.keys(), key=place)
    lines = "".join(f"*(.text*.{own}*)\n" for own in stems)
    SCRIPT.write_text(f"{HEADING}\nSECTIONS {{ .text.startup : {{\n{lines}}} }} INSERT BEFORE .text;\n")


if __name__ == "__main__":
    main()
