"""Time this checkout beside `bondval run` of an earlier release, in turns and on the same inbox.

The earlier release simulates the inbox, since a later one may write words that it cannot read.
Both are compiled to bytecode, as an installed package is.
A first day is run beforehand and not timed, so that the kernels are compiled and the timed days have a past.

Usage: python -m tests.benchmarks.beside_release COMMIT BONDS DAYS [--turns N] [--replay]
       python -m tests.benchmarks.beside_release COMMIT --inbox DIR --span FROM TO [--turns N] [--replay]
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median
from typing import NamedTuple

from valuation_core.conventions.calendar import load_calendar

CHECKOUT = Path(__file__).parents[2]
LAST_DAY = "2024-08-30"


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float  # the peak of the largest process
    checker_seconds: float  # in Great Expectations, which this checkout's `run` asks about every suite


def bondval(source, *words):
    """Run the command from the source tree that is given."""
    started = time.perf_counter()
    with tempfile.NamedTemporaryFile("r") as timing:
        is_live = source == CHECKOUT and words[0] == "run"
        program = ["tests.benchmarks.timed_checker", timing.name] if is_live else ["valuation_core"]
        command = [sys.executable, "-m", *program, *map(str, words)]
        process = subprocess.Popen(command, cwd=source, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        checker_seconds = float(timing.read() or 0)
    if status:
        sys.exit(f"bondval {words[0]} failed in {source}")
    seconds = time.perf_counter() - started
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9, checker_seconds)


def run_days(source, command, inbox, home, days):
    release = ["--release-held", "a benchmark"] if command == "run" else []
    return bondval(source, command, "--inbox", inbox, "--home", home, "--from", days[0], "--to", days[-1], *release)


def megabytes(home):
    return sum(path.stat().st_size for path in (home / "store").rglob("*") if path.is_file()) / 1e6


def compare(folder, asked):
    earlier = folder / "earlier"
    shutil.unpack_archive(archive(asked.commit, folder), earlier)
    for source in (earlier, CHECKOUT):
        compileall.compile_dir(source / "valuation_core", quiet=1)
    inbox = asked.inbox.resolve() if asked.inbox else folder / "inbox"
    if asked.inbox:
        days = load_calendar(None).business_days(*asked.span)
    else:
        bondval(earlier, "simulate", inbox, "--bonds", asked.bonds, "--days", asked.days + 1, "--to", LAST_DAY)
        days = sorted(path.name for path in inbox.iterdir() if path.is_dir())
    sides = {"earlier": (earlier, "run"), "now": (CHECKOUT, "replay" if asked.replay else "run")}
    for name, side in sides.items():
        run_days(*side, inbox, folder / f"{name}-start", days[:1])

    costs = {name: [] for name in sides}
    for _ in range(asked.turns):
        for name, side in sides.items():
            home = shutil.copytree(folder / f"{name}-start", folder / "home")
            cost = run_days(*side, inbox, home, days[1:])
            stored = (megabytes(home) - megabytes(folder / f"{name}-start")) / len(days[1:])
            shutil.rmtree(home)
            costs[name].append(cost)
            print(
                f"{name}: {cost.seconds:.1f} s, of which {cost.checker_seconds:.1f} s in Great Expectations, "
                f"{cost.processor_seconds:.1f} s of processor, "
                f"{cost.gigabytes:.2f} GB, {stored:.1f} MB stored a day",
                flush=True,
            )
    turns = zip(costs["earlier"], costs["now"], strict=True)
    ratios = [(now.seconds - now.checker_seconds) / before.seconds for before, now in turns]
    print(f"now less that library, over earlier: {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


def archive(commit, folder):
    path = folder / "earlier.tar"
    subprocess.run(["git", "archive", "--output", path, commit], cwd=CHECKOUT, check=True)
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("commit")
    parser.add_argument("bonds", type=int, nargs="?")
    parser.add_argument("days", type=int, nargs="?")
    parser.add_argument("--inbox", type=Path)
    parser.add_argument("--span", type=date.fromisoformat, nargs=2)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--replay", action="store_true", help="this checkout replays the days")
    with tempfile.TemporaryDirectory() as temporary:
        compare(Path(temporary), parser.parse_args())
