"""`bondval`, which writes to a file how many seconds it has spent in Great Expectations, loading it included.

Usage: python -m tests.benchmarks.timed_checker FILE COMMAND...
"""

import sys
import time
from pathlib import Path

from valuation_core.cli.app import main
from valuation_core.runtime.process_tuning import reuse_freed_memory, tune_process


def run_timed(file):
    tune_process()
    reuse_freed_memory()
    from valuation_core.pipeline.quality import expectations  # only now, since those two come before NumPy and Arrow

    judge = expectations.judge
    taken = []

    def timed(*arguments):
        started = time.perf_counter()
        verdicts = judge(*arguments)
        taken.append(time.perf_counter() - started)
        return verdicts

    expectations.judge = timed
    try:
        main()
    finally:
        file.write_text(str(sum(taken)))


if __name__ == "__main__":
    run_timed(Path(sys.argv.pop(1)))
