"""Time and memory of `bondval run` on one simulated day that has a past, from files in to published.

Usage: python -m tests.benchmarks.full_day [BONDS]
"""

import os
import subprocess
import sys
import tempfile
import time


def measure(*words):
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "valuation_core", *words])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"bondval {words[0]} failed")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return f"{time.perf_counter() - started:.1f} s, {gigabytes:.2f} GB"


if __name__ == "__main__":
    bonds = sys.argv[1] if sys.argv[1:] else "100000"
    with tempfile.TemporaryDirectory() as folder:
        home, inbox = ("--home", f"{folder}/home"), f"{folder}/inbox"
        measure("simulate", inbox, "--bonds", bonds, "--days", "3", "--to", "2024-08-30")
        measure("run", "--inbox", inbox, *home, "--from", "2024-08-28", "--to", "2024-08-29")
        print(f"one day of {bonds} bonds:", measure("run", "--inbox", inbox, *home, "--date", "2024-08-30"))
        measure("subscriptions", "add", "benchmark", "--email", "desk@example.com", *home)
        print("its workbooks and mail:", measure("deliveries", "send", "--date", "2024-08-30", *home))
