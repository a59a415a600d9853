"""Reading a stranger's file in a process of its own, so that one made to swell cannot take the server's memory."""

import pickle
import resource
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import NamedTuple

from valuation_core.errors import InputError
from valuation_core.feeds.files.grids import Grid, read_grids
from valuation_core.feeds.files.limits import check_limit
from valuation_core.feeds.headers import recognised, shown
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import AS_IT_IS, Cells, examine, sound
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

MOST_ROWS = 50_000

_MEMORY_BYTES = 3 * 2**30
_SECONDS = 60
_LONGEST_TITLE = 200
_RESULT_BYTES = 50_000_000
_TURNS = threading.Semaphore(2)


class Upload(NamedTuple):
    """A file as it was read, or why it could not be; and what its owner may choose among."""

    outcome: Cells | InputError
    sheets: Sequence[str] = ()
    titles: Sequence[str] = ()

    @property
    def cells(self) -> Cells:
        if isinstance(self.outcome, InputError):
            raise self.outcome
        return self.outcome


def read_upload(name: str, content: bytes, table: Table, reading: Reading = AS_IT_IS) -> Upload:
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
        return Upload(InputError(message("{name} cannot be read within the limits on memory and time", name=name)))
    return Upload(*pickle.loads(done.stdout))


def _read(name: str, content: bytes, table: Table, reading: Reading) -> Upload:
    grids = []
    outcome: Cells | InputError
    try:
        grids = read_grids(content, name)
        outcome = sound(examine(grids, name, table, reading))
        check_limit(name, len(outcome.rows), MOST_ROWS, "rows")
        check_limit(name, outcome.rows.memory_usage().sum(), _RESULT_BYTES, message("bytes of text"))
    except InputError as error:
        outcome = error
    chosen = [grid for grid in grids if grid.sheet == reading.sheet] or grids
    return Upload(outcome, [grid.sheet for grid in grids if grid.sheet], _titles(chosen, table, reading))


def _titles(grids: list[Grid], table: Table, reading: Reading) -> list[str]:
    """The row that names the most of our columns, or else the first of the fullest rows."""
    rows = [[shown(cell) for cell in cells if cell.strip()] for grid in grids for _, cells in grid.top]
    header = max(rows, key=lambda cells: (recognised(cells, table, reading), len(cells)), default=[])
    return [title for title in header if len(title) <= _LONGEST_TITLE]


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    pickle.dump(tuple(_read(*pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
