"""Whether a day gets slower as history grows: the 20th and the 250th of a simulated market, run in turn.

Usage: python -m tests.benchmarks.long_history [BONDS]
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.support import DAYS, METHODOLOGY, Desk
from valuation_core.pipeline.steps import run_day
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store

if __name__ == "__main__":
    days = METHODOLOGY.calendar.business_days(DAYS[0], METHODOLOGY.calendar.shift(DAYS[0], 254))
    with tempfile.TemporaryDirectory() as folder:
        late, early, seconds = Desk(Path(folder, "late"), None), Desk(Path(folder, "early"), None), {20: [], 250: []}
        write_inbox(
            open_store(inbox := str(late.inbox)),
            Market(days[0], int(sys.argv[1]) if sys.argv[1:] else 300, 1),
            days[-1],
            id,
        )
        for number, day in enumerate(days[:244], 1):
            run_day(late.site, inbox, day, release_reason="a benchmark")
            if number == 14:
                shutil.copytree(late.home, early.home)
        for offset in range(-6, 5):
            for number, desk in ((20, early), (250, late)):
                started = time.perf_counter()
                run_day(desk.site, inbox, days[number + offset], release_reason="a benchmark")
                seconds[number].append(time.perf_counter() - started)
    for number, times in seconds.items():
        print(f"the 11 days around the {number}th: median {statistics.median(times):.2f} s")
