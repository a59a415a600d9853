"""The command's entry point. Commands import their work when they run, so that ``--help`` is quick."""

import logging
import sys
from typing import Annotated

import typer

from valuation_core import __version__
from valuation_core.cli.analysis import (
    calc_command,
    compare_command,
    export_command,
    index_commands,
    portfolio_command,
    report_command,
    risk_commands,
)
from valuation_core.cli.common import say
from valuation_core.cli.days import (
    airflow_commands,
    backtest_command,
    backup_commands,
    calibrate_command,
    check_command,
    compile_command,
    fetch_command,
    impact_command,
    init_command,
    replay_command,
    restate_command,
    run_command,
    simulate_command,
    watch_command,
)
from valuation_core.cli.delivery import delivery_commands, outbox_commands, portal_commands, research_commands
from valuation_core.cli.governance import (
    announce_commands,
    audit_commands,
    complaint_commands,
    override_commands,
    register_commands,
    review_commands,
)
from valuation_core.errors import BondvalError
from valuation_core.runtime.process_tuning import tune_process

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    airflow_commands.demo,
    airflow_commands.up,
    portal_commands.serve,
    simulate_command.simulate,
    backtest_command.backtest,
    calibrate_command.calibrate,
    init_command.init,
    fetch_command.fetch,
    run_command.run,
    replay_command.replay,
    export_command.export,
    calc_command.calc,
    compare_command.compare,
    portfolio_command.portfolio,
    check_command.check,
    audit_commands.explain,
    audit_commands.verify,
    restate_command.restate,
    impact_command.impact,
    audit_commands.audit,
    report_command.report,
    watch_command.watch,
    backup_commands.backup,
    backup_commands.restore,
    backup_commands.start_afresh,
):
    app.command(cls=export_command.ListingProducts if command is export_command.export else None)(command)
app.command("compile")(compile_command.compile_kernels)
app.add_typer(index_commands.index, name="index")
app.add_typer(risk_commands.risk, name="risk")
app.add_typer(delivery_commands.subscriptions, name="subscriptions")
app.add_typer(delivery_commands.webhooks, name="webhooks")
app.add_typer(delivery_commands.deliveries, name="deliveries")
app.add_typer(outbox_commands.outbox, name="outbox")
app.add_typer(review_commands.review, name="review")
app.add_typer(review_commands.terms, name="terms")
app.add_typer(override_commands.overrides, name="overrides")
app.add_typer(announce_commands.announce, name="announce")
app.add_typer(complaint_commands.complaints, name="complaints")
app.add_typer(register_commands.consultations, name="consultations")
app.add_typer(register_commands.conflicts, name="conflicts")
app.add_typer(register_commands.quality_control, name="quality-control")
app.add_typer(research_commands.research, name="research")
app.add_typer(portal_commands.access, name="access")
app.add_typer(portal_commands.keys, name="keys")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bondval {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Daily yield curves, valuations and indices for China's bond market. Start with `bondval demo`.

    Exit codes: 0 done, 1 failure, 2 bad input or usage, 3 held by the quality gate.
    """


class _ToStandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record))


def prepare_process() -> None:
    logger = logging.getLogger("valuation_core")
    logger.setLevel(logging.INFO)
    logger.handlers = [_ToStandardError()]
    tune_process()


def main() -> None:
    prepare_process()
    try:
        app()
    except BondvalError as error:
        say(f"bondval: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        say(f"bondval: {error}")
        sys.exit(1)
