"""Reading a stranger's file in a process of its own, so that one made to swell cannot take the server's memory."""

import pickle
import resource
import subprocess
import sys
import threading

from valuation_core.analysis.portfolios.bond_lists import listed_codes
from valuation_core.errors import InputError
from valuation_core.feeds.files.limits import check_limit
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import AS_IT_IS, Cells, read_cells
from valuation_core.schema.columns import Table
from valuation_core.schema.risk import HOLDINGS

_MEMORY_BYTES = 3 * 2**30
_SECONDS = 60
_ROWS = 50_000
_RESULT_BYTES = 50_000_000
_TURNS = threading.Semaphore(2)


def read_holdings(name: str, content: bytes) -> Cells:
    return read_upload(name, content, HOLDINGS)


def read_codes(name: str, content: bytes) -> list[str]:
    """Of a holdings file, or of a list of nothing but codes."""
    codes = listed_codes(content, name, lambda table: read_upload(name, content, table))
    check_limit(name, len(codes), _ROWS, "codes")
    return codes


def read_upload(name: str, content: bytes, table: Table, reading: Reading = AS_IT_IS) -> Cells:
    try:
        with _TURNS:
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=pickle.dumps((name, content, table, reading)),
                capture_output=True,
                timeout=_SECONDS,
                check=True,
            )
    except subprocess.SubprocessError:
        raise InputError(f"{name} cannot be read within the limits on memory and time") from None
    result = pickle.loads(done.stdout)
    if isinstance(result, InputError):
        raise result
    return result


def _read(name: str, content: bytes, table: Table, reading: Reading) -> Cells | InputError:
    try:
        cells = read_cells(content, name, table, reading)
        check_limit(name, len(cells.rows), _ROWS, "rows")
        check_limit(name, cells.rows.memory_usage().sum(), _RESULT_BYTES, "bytes of text")
    except InputError as error:
        return error
    return cells


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
