"""Whether a day gets slower as history grows: the 20th and the 250th of a simulated market, taking turns to go first.

Usage: python -m tests.benchmarks.long_history [BONDS]
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scipy import stats

from tests.benchmarks.full_day import BONDVAL
from tests.support import DAYS, METHODOLOGY, Desk
from valuation_core.operations.runner import run_day
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store


def run_alone(desk, inbox, day):
    """Seconds for a process of its own, as each real day has, so that neither home finds the other's caches warm."""
    command = [*BONDVAL, "run", "--inbox", inbox, "--home", desk.home, "--date", str(day)]
    started = time.perf_counter()
    subprocess.run([*command, "--release-held", "a benchmark"], check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    days = METHODOLOGY.calendar.business_days(DAYS[0], METHODOLOGY.calendar.shift(DAYS[0], 254))
    with tempfile.TemporaryDirectory() as folder:
        late = Desk(Path(folder, "late"), None)
        early = Desk(Path(folder, "early"), None)
        seconds = {20: [], 250: []}
        inbox = str(late.inbox)
        write_inbox(
            open_store(inbox),
            Market(days[0], int(sys.argv[1]) if sys.argv[1:] else 300, 1),
            days[-1],
            id,
        )
        for number, day in enumerate(days[:244], 1):
            run_day(late.installation, inbox, day, release_reason="a benchmark")
            if number == 14:
                shutil.copytree(late.home, early.home)
        for offset in range(-6, 5):
            for number, desk in ((20, early), (250, late))[:: 1 if offset % 2 else -1]:
                seconds[number].append(run_alone(desk, inbox, days[number + offset]))
    for number, times in seconds.items():
        print(f"the 11 days around the {number}th: median {statistics.median(times):.2f} s")
    gaps = [later - earlier for earlier, later in zip(*seconds.values(), strict=True)]
    print(f"later less earlier: {statistics.mean(gaps):+.2f} s, with a standard error of {stats.sem(gaps):.2f}")
