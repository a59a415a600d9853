"""``demo`` and ``up``, which start an Airflow of our own."""

import os
import shlex
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import ReleaseHeld, say
from valuation_core.cli.days.compile_command import compile_kernels
from valuation_core.cli.days.run_command import run_days
from valuation_core.errors import BondvalError, InputError

if TYPE_CHECKING:
    from valuation_core.orchestration.demo import Demo

_DEMO_HOME = Path("bondval-demo")
_QUIET_SECONDS = 10  # after which a long stage says that it is still at work
_PORTAL_PORT = 8000


def demo(
    home: Annotated[Path, typer.Option(metavar="DIR", help="Where the demo keeps everything.")] = _DEMO_HOME,
) -> None:
    """Simulate a market, run the daily DAG through Airflow, and say where the results are."""
    from valuation_core.operations.stored_days import examination_of
    from valuation_core.orchestration.local_airflow import LocalAirflow

    _compile()
    prepared = _prepare_demo(home)
    installation = prepared.installation
    day = prepared.days[-1]
    earlier = [past for past in prepared.days[:-1] if not installation.catalogue.latest(past)]
    if earlier:
        with _stage(f"Running {earlier[0]} to {earlier[-1]} directly, so that {day} has a past"):
            run_days(installation, prepared.inbox, earlier, "a day of the demo's simulated past")
    airflow = LocalAirflow(installation.config.home, prepared.inbox, prepared.environ)
    with _stage("Preparing Airflow's database"):
        airflow.prepare()
    with _stage(f"Running {day} through Airflow"):
        airflow.run_day(day, lambda task, words: say(f"  {task:<18} {words}"))
    manifest = installation.catalogue.latest(day)
    if manifest is None:
        raise BondvalError(f"Airflow did not publish {day}; see the logs in {airflow.folder}")
    report = installation.store.location(manifest.files["report.html"].key)
    examination = examination_of(installation.catalogue, manifest)
    if examination:
        judges = " and ".join(examination.judges)
        say(f"{judges}: {examination.met_count} of {len(examination.expectations)} expectations are met.")
    command = common.own_command()
    at_home = f"--home {shlex.quote(str(home))}"
    say(
        f"\n{day} is published (simulated data, gate {manifest.gate}).\n"
        f"  Quality report  {report}\n"
        f"  Tables          {Path(report).parent}\n"
        f"  Mail            {installation.config.outbox}\n"
        "Next, for the valuations as a workbook, for the portal, or for the Airflow UI with this run's logs:\n"
        f"  {command} export valuations {at_home} -o valuations.xlsx\n"
        f"  {command} serve {at_home}\n"
        f"  {command} up {at_home}"
    )


def up(
    home: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default bondval-demo, or with --inbox, bondval-home.")
    ] = None,
    inbox: Annotated[str | None, typer.Option(metavar="DIR", help="Your feeds, instead of the demo market.")] = None,
    first: Annotated[
        date | None,
        common.day_option("--from", "The first day. By default, the one after the last published, or today."),
    ] = None,
    last: Annotated[date | None, common.day_option("--to", "The last day to schedule.")] = None,
    release_held: ReleaseHeld = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the Airflow UI.")] = 8080,
    portal_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 8000, or else any free one.")
    ] = None,
) -> None:
    """Start Airflow and the portal on loopback and schedule the daily DAG, until Ctrl-C.

    Days whose cut-off has passed run at once, in order. Later ones run at 17:00 in Shanghai.
    --release-held covers the days from --from to --to, or without --to, the first day alone.
    """
    from valuation_core.orchestration.local_airflow import LocalAirflow
    from valuation_core.orchestration.processes import free_port, require_free_port
    from valuation_core.storage.objects import open_store

    require_free_port(port)
    portal_port = portal_port or free_port(_PORTAL_PORT + 1 if port == _PORTAL_PORT else _PORTAL_PORT)
    require_free_port(portal_port)
    if first and last:
        common.span(None, first, last)
    if inbox is None:
        prepared = _prepare_demo(home or _DEMO_HOME)
        installation = prepared.installation
        inbox = prepared.inbox
        environ = prepared.environ
        first = first or installation.next_day() or prepared.days[0]
    else:
        installation = common.open_installation(home or Path(os.environ.get("BONDVAL_HOME") or common.DEFAULT_HOME))
        if not open_store(inbox).children(""):
            raise InputError(f"the inbox {inbox} is empty or is not there")
        inbox = open_store(inbox).location("")
        environ = dict(os.environ)
        first = first or installation.next_day()
    if release_held:
        calendar = installation.methodology.calendar
        first = calendar.shift((first or installation.today()) - timedelta(days=1), 1)
        say(f"--release-held covers {first} to {last or first}. Any other day that is held waits for its own release.")
    chosen = {"BONDVAL_FIRST_DAY": first, "BONDVAL_LAST_DAY": last, "BONDVAL_RELEASE_HELD": release_held}
    airflow = LocalAirflow(installation.config.home, inbox, environ | {k: str(v) for k, v in chosen.items() if v}, port)
    _compile()
    with _stage("Preparing Airflow's database"):
        airflow.prepare()
    say("Starting Airflow")
    airflow.serve(
        portal_port,
        lambda: say(
            f"Airflow is at {airflow.url}\n"
            f"  Log in as admin, quality or viewer, with the passwords in {airflow.password_file}\n"
            f"  Results go to {installation.store.location('published')}\n"
            f"The portal is at http://127.0.0.1:{portal_port}\n"
            "Press Ctrl-C to stop both."
        ),
    )
    say("Airflow has stopped.")


def _compile() -> None:
    from valuation_core.runtime.kernels import all_are_compiled

    if not all_are_compiled():
        with _stage("Preparing this install"):
            compile_kernels()


def _prepare_demo(home: Path) -> "Demo":
    from valuation_core.orchestration.demo import prepare_demo

    with _stage("Preparing a simulated market"), common.progress(None) as show:
        return prepare_demo(home, lambda day: show(str(day)))


@contextmanager
def _stage(title: str) -> Iterator[None]:
    """Say what begins, and every few seconds that it goes on. A progress bar shows only on a terminal."""
    started = time.monotonic()
    finished = threading.Event()

    def keep_talking() -> None:
        while not finished.wait(_QUIET_SECONDS):
            say(f"  ... still at work, after {time.monotonic() - started:.0f} s")

    say(title)
    talker = threading.Thread(target=keep_talking, daemon=True)
    talker.start()
    try:
        yield
    finally:
        finished.set()
        talker.join()
