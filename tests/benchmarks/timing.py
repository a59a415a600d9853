"""What the benchmarks of the interfaces share: clocks, a portal to ask, and Markdown tables."""

import subprocess
import sys
import time
from statistics import median

import psutil

from valuation_core.orchestration.processes import free_port

BONDVAL = sys.executable, "-m", "valuation_core"
IDLE_SHARE = 0.02  # of a core, under which a portal has finished reading ahead
# A child's peak memory starts at its parent's, so each command is started by a small process.
LAUNCHER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(done.returncode, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, done.stderr.decode()[-500:])
"""


def in_words(seconds):
    if seconds < 0.001:
        return f"{1e6 * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"


def table(*titles):
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def later_calls(job, clock=time.process_time, times=3):
    """The median, after a first call."""
    job()
    spent = []
    for _ in range(times):
        started = clock()
        job()
        spent.append(clock() - started)
    return median(spent)


def command(*words, exits=(0,)):
    """Its time, which includes starting Python, and its peak memory."""
    report = subprocess.check_output([sys.executable, "-S", "-c", LAUNCHER, *BONDVAL, *map(str, words)], text=True)
    exit_code, seconds, peak_kb, said = report.split(" ", 3)
    if int(exit_code) not in exits:
        sys.exit(f"bondval {words[0]} gave the exit code {exit_code}: {said}")
    return f"{in_words(float(seconds))}, {int(peak_kb) / 1e3:.0f} MB"


class Portal:
    """`bondval serve` of a source tree, with its default workers."""

    def __init__(self, source, home):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        words = [*BONDVAL, "serve", "--home", home, "--port", str(self.port)]
        self._server = psutil.Popen(words, cwd=source, stderr=subprocess.DEVNULL)

    def processor_seconds(self):
        """Of its processes, and of those that they started and have waited for."""
        family = (self._server, *self._server.children(recursive=True))
        return sum(sum(member.cpu_times()[:4]) for member in family)

    def clock(self):
        """The processor time of the caller and the portal together."""
        return time.process_time() + self.processor_seconds()

    def __enter__(self):
        """It is ready when it has read ahead, and is idle."""
        before = -1
        while self.processor_seconds() - before > 3 * IDLE_SHARE:
            before = self.processor_seconds()
            time.sleep(3)
        return self

    def __exit__(self, *failure):
        self._server.terminate()
        self._server.wait()
