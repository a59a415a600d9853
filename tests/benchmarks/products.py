"""Time and memory of the indices and of VaR on a simulated day, without reading and writing their tables.

Usage: python -m tests.benchmarks.products [BONDS]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

from tests.support import DAYS
from valuation_core.indices import family
from valuation_core.operations.runner import run_day
from valuation_core.pipeline.steps import indices as index_step
from valuation_core.pipeline.steps import parts
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store

PARTS = [
    (index_step, "candidates"),
    (index_step, "split_returns"),
    (family, "compute_indices"),
    (parts, "var_of_bonds"),
]


def report(name, function, arguments):
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - started)
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rows = [len(table) for table in (result if isinstance(result, tuple) else [result])]
    print(f"{name}: {sorted(seconds)[1]:.2f} s, {peak / 1e9:.2f} GB allocated, rows {rows}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        installation = Installation(load_config(Path(folder, "home")))
        inbox = f"{folder}/inbox"
        write_inbox(open_store(inbox), Market(DAYS[19], int(sys.argv[1]) if sys.argv[1:] else 100_000, 1), DAYS[20], id)
        run_day(installation, inbox, DAYS[19])
        spies = [mock.patch.object(module, name, wraps=getattr(module, name)).start() for module, name in PARTS]
        run_day(installation, inbox, DAYS[20])  # a month's first day, on which every index rebalances
        mock.patch.stopall()
        for (module, name), spy in zip(PARTS, spies, strict=True):
            report(name, getattr(module, name), spy.call_args.args)
