#!/usr/bin/env python3
"""Times whole processes, each beside its peer in the same run, and checks their answers.

Usage: bench/run.py [WORD...]    runs the comparisons whose names contain one of the words, or all;
                                 the word `refusals` chooses the models beyond the limits

It builds the release binary. The peers are Octave with its queueing package, and the Python
packages sympy, line-solver and stormpy; numpy computes references.
"""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from models import Workload, build
from refusals import Refusal, refusals

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = ROOT / "target/release/prodform"
PEERS = {"octave": (["octave-cli", "--quiet"], ".m"), "python": ([sys.executable], ".py")}
# Commands take turns for this many seconds, and at least three times. In its turn a quick one is repeated for a share
# of the slowest one's time, since a few milliseconds would say little about the state of the machine.
SECONDS = 20
TURN_SHARE = 0.25
# A refusal is run with these caps on its processor time and its address space.
REFUSAL_SECONDS = 5
REFUSAL_BYTES = 2**30


@dataclass
class Comparison:
    workload: str
    # How many times faster than the peer it must be.
    speedup: float | None = None
    # A smaller workload, and at most how many times its time this one may take.
    growth: tuple[str, float] | None = None
    megabytes: float | None = None
    seconds: float | None = None
    # Whether it must be at least as near to the reference as the peer.
    accurate: bool = False
    # At most how many times the time of `wc -w` on its file, and the size of that file, it may take.
    reading: tuple[float, float] | None = None


COMPARISONS = [
    Comparison("jackson 1000", speedup=50),
    Comparison("open 100", speedup=100),
    Comparison("agents 10 100", speedup=100),
    Comparison("gnetwork 100000", growth=("gnetwork 10000", 13), reading=(3, 5)),
    Comparison("agents 1000 100", growth=("agents 100 100", 13)),
    Comparison("symbolic 5", speedup=20),
    Comparison("symbolic 6", speedup=10),
    Comparison("symbolic 12", seconds=5),
    Comparison("tandem 1000", seconds=5),
    Comparison("flushing 10000", growth=("flushing 1000", 13)),
    Comparison("boucherie 50", growth=("boucherie 5", 13)),
    Comparison("boucherie 5000", growth=("boucherie 500", 13)),
    Comparison("closed 100 1000", speedup=50),
    Comparison("multiclass 10 4 10", speedup=1000),
    Comparison("closed 1000 100000", megabytes=200),
    Comparison("net 3 6", speedup=1),
    Comparison("net 20 2000", growth=("net 20 200", 13)),
    Comparison("sweep 10000", growth=("sweep 1", 100)),
    Comparison("blocking 3 46", speedup=10, accurate=True),
    Comparison("blocking 3 99", megabytes=500),
]


def build_program() -> None:
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)


def seconds(command: list[str]) -> float:
    """Spawns it directly, since `subprocess` would add a good part of a short run."""
    silence = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    environment = {**os.environ, "LC_ALL": "C"}
    start = time.perf_counter()
    _, status = os.waitpid(os.posix_spawnp(command[0], command, environment, file_actions=silence), 0)
    taken = time.perf_counter() - start
    if status:
        sys.exit(f"{command} failed")
    return taken


def median_seconds(commands: list[list[str]]) -> list[float]:
    """The commands take turns, so that a slow spell of the machine falls on all of them."""
    samples: list[list[float]] = [[] for _ in commands]
    turns, slowest = 0, 0.0
    while turns < 3 or sum(map(sum, samples)) < SECONDS:
        turns += 1
        for command, own in zip(commands, samples, strict=True):
            first = len(own)
            while sum(own[first:]) <= TURN_SHARE * slowest:
                own.append(seconds(command))
        slowest = max(own[-1] for own in samples)
    return [statistics.median(own) for own in samples]


def prepare(name: str, folder: Path) -> tuple[Workload, list[str], float]:
    """The workload, the command that solves it, and its peak megabytes, after checking the answer."""
    workload = build(name)
    path = folder / (name.replace(" ", "-") + workload.suffix)
    path.write_text(workload.text)
    command = [str(folder / PROGRAM.name), workload.command, str(path), "--json", "--states", "0", *workload.options]
    done = subprocess.run(["time", "-f", "%M", *command], capture_output=True, text=True, check=True)
    report = json.loads(done.stdout)
    if report.get("verdict") != workload.verdict:
        sys.exit(f"{name}: the verdict is {report['verdict']}")
    for keys, wanted in workload.expected.items():
        value = report
        for key in keys:
            value = value[key]
        if isinstance(value, str):
            value = eval(value.replace("^", "**"), {"__builtins__": {}}, workload.point)
        if not math.isclose(value, wanted, rel_tol=1e-6, abs_tol=1e-9):
            sys.exit(f"{name}: {keys} is {value}, not {wanted}")
    return workload, command, int(done.stderr.split()[-1]) / 1024


def relative_errors(reference: tuple[tuple[str, ...], str], command: list[str], peer: list[str]) -> list[float]:
    """Our error and the peer's."""
    keys, script = reference
    report, theirs, truth = (
        subprocess.run(own, capture_output=True, text=True, check=True).stdout
        for own in (command, peer, [sys.executable, "-c", script])
    )
    ours = json.loads(report)
    for key in keys:
        ours = ours[key]
    return [abs(value / float(truth) - 1) for value in (ours, float(theirs.split()[-1]))]


def compare(comparison: Comparison, folder: Path) -> list[str]:
    workload, command, megabytes = prepare(comparison.workload, folder)
    rivals = []
    if comparison.speedup and workload.peer:
        program, suffix = PEERS[workload.peer[0]]
        script = folder / f"peer{suffix}"
        script.write_text(workload.peer[1])
        rivals.append([*program, str(script)])
    if comparison.reading:
        rivals.append(["wc", "-w", command[2]])
    if comparison.growth:
        rivals.append(prepare(comparison.growth[0], folder)[1])
    own, *others = median_seconds([command, *rivals])

    results = []
    if comparison.speedup:
        ratio = others[0] / own
        results.append((f"{ratio:.0f} times faster than the peer's {others[0]:.2f} s", ratio >= comparison.speedup))
    if comparison.growth:
        ratio = own / others[-1]
        results.append((f"{ratio:.1f} times the time of `{comparison.growth[0]}`", ratio <= comparison.growth[1]))
    if comparison.reading:
        ratio, share = own / others[0], megabytes * 2**20 / Path(command[2]).stat().st_size
        results.append((f"{ratio:.1f} times the time of `wc -w`", ratio <= comparison.reading[0]))
        results.append((f"{share:.1f} times the file's size", share <= comparison.reading[1]))
    if comparison.accurate and workload.reference:
        ours, theirs = relative_errors(workload.reference, command, rivals[0])
        results.append((f"relative error {ours:.0e}, the peer's {theirs:.0e}", ours <= theirs))
    targets = [
        comparison.speedup and f"{comparison.speedup:g} times faster",
        comparison.accurate and "no less accurate",
        comparison.growth and f"at most {comparison.growth[1]:g} times",
        comparison.reading and "{:g} times `wc`, {:g} times the file".format(*comparison.reading),
        comparison.megabytes and f"under {comparison.megabytes:g} MB",
        comparison.seconds and f"under {comparison.seconds:g} s",
    ]
    within = megabytes < (comparison.megabytes or math.inf) and own < (comparison.seconds or math.inf)
    met = within and all(good for _, good in results)
    return [
        f"`{comparison.workload}`",
        f"{own:.3g} s",
        f"{megabytes:.0f} MB",
        "; ".join(text for text, _ in results),
        ", ".join(target for target in targets if isinstance(target, str)) + (": met" if met else ": **missed**"),
    ]


def refuse(refusal: Refusal, folder: Path) -> list[str]:
    """The median time and memory of three runs."""
    path = folder / "refused"
    path.write_text(refusal.text)
    caps = ["prlimit", f"--cpu={REFUSAL_SECONDS}", f"--as={REFUSAL_BYTES}"]
    command = ["time", "-f", "%e %M", *caps, str(folder / PROGRAM.name), "solve", str(path)]
    runs = [subprocess.run(command, capture_output=True, text=True, check=False) for _ in range(3)]
    is_refused = all(run.returncode in (1, 2) and refusal.cause in run.stdout + run.stderr for run in runs)
    taken, kilobytes = (statistics.median(float(run.stderr.split()[at]) for run in runs) for at in (-2, -1))
    return [refusal.what, f"{taken:.1f} s", f"{kilobytes / 1024:.0f} MB", "met" if is_refused else "**missed**"]


def main(words: list[str]) -> None:
    build_program()
    print("| workload | time | memory | comparison | target |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        # As `cargo install` does. The file that the linker leaves in the page cache is slower to map.
        shutil.copy(PROGRAM, folder)
        for comparison in COMPARISONS:
            if not words or any(word in comparison.workload for word in words):
                print("| " + " | ".join(compare(comparison, Path(folder))) + " |", flush=True)
        if not words or "refusals" in words:
            print("\n| refused | time | memory | within the caps |\n| --- | --- | --- | --- |")
            for refusal in refusals():
                print("| " + " | ".join(refuse(refusal, Path(folder))) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
