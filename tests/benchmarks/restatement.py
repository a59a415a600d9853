"""Time a restatement beside the replay, or the daily runs, of the same days.

The span's first day is not timed. The correction takes every tenth price out of the second day.

Usage: python -m tests.benchmarks.restatement INBOX FROM TO [--turns N] [--live]
"""

import argparse
import shutil
import tempfile
from datetime import date
from pathlib import Path
from statistics import median

import pandas as pd

from tests.benchmarks.beside_release import CHECKOUT, bondval, run_days
from valuation_core.conventions.calendar import load_calendar


def write_correction(inbox, day, corrections):
    name = f"{day}/prices.csv" if (inbox / str(day)).is_dir() else "prices.csv"
    prices = pd.read_csv(inbox / name, dtype="str", keep_default_na=False)
    (corrections / name).parent.mkdir(parents=True)
    prices.drop(prices.index[prices["date"] == str(day)][::10]).to_csv(corrections / name, index=False)


def compare(folder, asked):
    inbox = asked.inbox.resolve()
    days = load_calendar(None).business_days(asked.first, asked.last)
    command = "run" if asked.live else "replay"
    write_correction(inbox, days[1], folder / "corrections")
    run_days(CHECKOUT, command, inbox, folder / "start", days[:1])
    ratios = []
    for _ in range(asked.turns):
        home = shutil.copytree(folder / "start", folder / "home")
        first = run_days(CHECKOUT, command, inbox, home, days[1:])
        words = ["--inbox", folder / "corrections", "--home", home, "--date", days[1], "--reason", "a benchmark"]
        again = bondval(CHECKOUT, "restate", *words, "--publish", "--release-held", "a benchmark")
        shutil.rmtree(home)
        ratios.append(again.seconds / first.seconds)
        print(
            f"{len(days) - 1} days: {command} {first.seconds:.1f} s and {first.gigabytes:.2f} GB, "
            f"restate {again.seconds:.1f} s and {again.gigabytes:.2f} GB",
            flush=True,
        )
    print(f"restate over {command}: {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("inbox", type=Path)
    parser.add_argument("first", type=date.fromisoformat)
    parser.add_argument("last", type=date.fromisoformat)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--live", action="store_true", help="the days are published by `bondval run`")
    with tempfile.TemporaryDirectory() as temporary:
        compare(Path(temporary), parser.parse_args())
