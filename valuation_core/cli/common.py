"""Options, progress and output that the commands share. Data goes to standard output, all else to standard error."""

import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from valuation_core.errors import InputError
from valuation_core.feeds.wording import first_lines, listing

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.publishing.installation import Installation
    from valuation_core.schema.columns import Table

DEFAULT_HOME = Path("bondval-home")
TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")


class MethodChoice(StrEnum):
    SHCH = "shch"
    CHINABOND = "chinabond"


def _parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date like 2024-08-30") from None


def _parse_reason(text: str) -> str:
    if not text.strip():
        raise typer.BadParameter("give a reason; it is published with the day")
    return " ".join(text.split())


def _parse_output(text: str) -> Path:
    if Path(text).suffix.lower() not in TABLE_SUFFIXES:
        raise typer.BadParameter(f"the name must end in one of {', '.join(TABLE_SUFFIXES)}")
    return Path(text)


def day_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=_parse_day, metavar="YYYY-MM-DD", help=help)


def reason_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=_parse_reason, metavar="REASON", help=help)


def output_option(help: str) -> Any:
    return typer.Option("--output", "-o", parser=_parse_output, metavar="FILE", help=help)


Home = Annotated[
    Path, typer.Option(envvar="BONDVAL_HOME", metavar="DIR", help="Holds the database, the store and the mail outbox.")
]
Day = Annotated[date | None, day_option("--date", "One business day.")]
First = Annotated[date | None, day_option("--from", "The first day of a span.")]
Last = Annotated[date | None, day_option("--to", "The last day of a span.")]
ReleaseHeld = Annotated[
    str | None, reason_option("--release-held", "Publish days that the quality gate holds, and record the reason.")
]
Output = Annotated[Path | None, output_option("Write a .csv, .xlsx or .parquet file.")]
Number = Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="Its number.")]
Inbox = Annotated[str, typer.Option(envvar="BONDVAL_INBOX", metavar="DIR", help="The feeds: a folder or s3:// prefix.")]


def actor() -> str:
    from valuation_core.storage.audit import system_user

    return system_user()


def read_file(file: Path) -> bytes:
    from valuation_core.feeds.files import limits

    try:
        limits.check_limit(str(file), file.stat().st_size, limits.MAX_BYTES, "bytes")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}") from error


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def span(day: date | None, first: date | None, last: date | None) -> tuple[date, date] | None:
    """The first and last day that the flags ask for; None without any."""
    if day and not first and not last:
        return day, day
    if first and last and not day:
        if first > last:
            raise InputError(f"--from {first} is after --to {last}")
        return first, last
    if day or first or last:
        raise InputError("give either --date, or both --from and --to")
    return None


def warn(warnings: list[str]) -> None:
    for line in first_lines(warnings):
        say(line)


def fail_on(errors: list[str], summary: str) -> None:
    """End as for bad input if some rows were bad, once the others' results are written."""
    if errors:
        raise InputError(listing(f"{summary}:", errors))


def open_installation(home: Path, *, must_exist: bool = False) -> "Installation":
    """With ``must_exist``, a mistyped home is an error rather than a new, empty one."""
    from valuation_core.publishing.installation import Installation
    from valuation_core.runtime.config import load_config

    config = load_config(home)
    if must_exist and not config.home.exists() and config.store.startswith(str(config.home)):
        raise InputError(f"there is no home at {config.home}; give the --home that `bondval run` used")
    return Installation(config)


@contextmanager
def progress(total: int | None) -> Iterator[Callable[..., None]]:
    """A bar on a terminal, and nothing elsewhere. Call the result with a description and how many are done."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), *Progress.get_default_columns()[:2], TimeElapsedColumn())
    shown = sys.stderr.isatty()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not shown
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda description, done=None: bar.update(task, description=description, completed=done)


def write_rows(table: "Table", rows: list[dict[str, Any]], output: Path | None = None) -> None:
    import pandas as pd

    write_table(table, [table.pad(pd.DataFrame(rows))], output)


def write_table(
    table: "Table", frames: Iterable["pd.DataFrame"], output: Path | None, notes: Iterable[str] = ()
) -> None:
    """Only one of the frames is in memory at a time."""
    from valuation_core.publishing import formats, table_files
    from valuation_core.storage.objects import write_whole

    if output is None:
        sys.stdout.buffer.writelines(formats.csv_chunks(table, frames))
        sys.stdout.buffer.flush()
        return
    counts = []

    def counted() -> Iterator["pd.DataFrame"]:
        for frame in frames:
            counts.append(len(frame))
            yield frame

    file_format = output.suffix.lower().removeprefix(".")
    write_whole(output, lambda file: table_files.write_parts(file, table, counted(), file_format, notes))
    say(f"wrote {sum(counts):,} rows to {output}")


def own_command() -> str:
    """What starts this very program from the user's shell, in which its environment may not be activated."""
    script = Path(sys.argv[0])
    if script.name != "bondval":
        return shlex.join([sys.executable, "-m", "valuation_core"])
    on_path = shutil.which("bondval")
    if not script.exists() or (on_path and script.samefile(on_path)):
        return "bondval"
    return shlex.quote(str(script.absolute()))


def open_as_actor(home: Path) -> tuple["Installation", str]:
    """An installation that exists, and the system user who acts in it."""
    return open_installation(home, must_exist=True), actor()
