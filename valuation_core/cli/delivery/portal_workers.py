"""The processes of ``bondval serve``. They share the port, and keep all that they must agree on in the home."""

import multiprocessing
import os
import signal
import threading
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from valuation_core.cli.app import prepare_process
from valuation_core.cli.common import open_installation
from valuation_core.runtime.threads import CORES

_HOME_VARIABLE = "BONDVAL_HOME"
_MOST_WORKERS = 4  # by default, since each keeps its own tables in memory
_UNRESPONSIVE_SECONDS = 120  # after which a worker is replaced; one that compiles or builds a workbook is slow


def run_workers(home: Path, host: str, port: int, count: int | None) -> None:
    """Serve until a signal stops it. A worker that dies is replaced."""
    os.environ[_HOME_VARIABLE] = str(home)
    uvicorn.run(
        f"{__name__}:start_worker",
        factory=True,
        workers=count or min(CORES, _MOST_WORKERS),
        host=host,
        port=port,
        log_level="warning",
        server_header=False,
        timeout_graceful_shutdown=5,
        timeout_worker_healthcheck=_UNRESPONSIVE_SECONDS,
    )


def start_worker() -> ASGIApp:
    prepare_process()

    from valuation_core.cli.delivery.state_watch import StateWatch
    from valuation_core.web.portal.app import create_portal

    threading.Thread(target=_end_with_parent, daemon=True).start()
    installation = open_installation(Path(os.environ[_HOME_VARIABLE]))
    return StateWatch(create_portal(installation), installation)


def _end_with_parent() -> None:
    """Or the workers of a server that was killed would go on holding its port."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
