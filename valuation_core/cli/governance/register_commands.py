"""``quality-control``, ``consultations`` and ``conflicts``. Each acts as the system user."""

from datetime import date
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Number, Output, say
from valuation_core.errors import InputError

quality_control = typer.Typer(no_args_is_help=True, help="Who approves overrides, releases, restatements and changes.")
consultations = typer.Typer(no_args_is_help=True, help="Asking the market before a change of method.")
conflicts = typer.Typer(no_args_is_help=True, help="The register of conflicts of interest.")


@quality_control.command("list")
def list_members(home: Home = DEFAULT_HOME) -> None:
    """The members, one to a line, and on standard error whatever awaits a second person."""
    from valuation_core.publishing.governance.quality_control import described, evidence_of, open_requests

    installation = common.open_installation(home, must_exist=True)
    team = installation.quality_control()
    for name in team:
        print(name)
    if not team:
        say("Quality control has no members, so every operator may act alone.")
    for request in open_requests(installation.database):
        say("\n  ".join([f"Awaiting a second person: {described(request)}", *evidence_of(request)]))


@quality_control.command("set")
def set_members(
    names: Annotated[list[str] | None, typer.Argument(help="Every member: system users or Airflow logins.")] = None,
    nobody: Annotated[bool, typer.Option("--none", help="Leave quality control without members.")] = False,
    home: Home = DEFAULT_HOME,
) -> None:
    """Replace the list of members. Once there is one, a member must repeat what another person has asked for."""
    from valuation_core.publishing.governance.quality_control import set_members as replace

    if nobody == bool(names):
        raise InputError("give either the members' names or --none")
    installation = common.open_installation(home, must_exist=True)
    replace(installation.config, installation.database, common.actor(), names or ())
    say(f"The members of quality control are: {', '.join(installation.quality_control()) or 'none'}")


@consultations.command("open")
def open_consultation(
    title: str,
    reason: Annotated[str, typer.Option(help="修订原因: why the method would change.")],
    proposal: Annotated[str, typer.Option(help="修订内容: what would change.")],
    until: Annotated[date, common.day_option("--until", "The last day for feedback.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Open a consultation, mail it to subscribers, and print its number."""
    from valuation_core.publishing.governance import consultations as register

    installation = common.open_installation(home, must_exist=True)
    given = {"title": title, "reason": reason, "proposal": proposal}
    print(
        register.open_consultation(
            installation.database, common.actor(), **given, feedback_until=until, today=installation.today()
        )
    )
    installation.send_notices()


@consultations.command()
def record(
    number: Number,
    institution: Annotated[str, typer.Option(help="Who gave it.")],
    feedback: Annotated[str, typer.Option(help="What they said.")],
    received: Annotated[date | None, common.day_option("--received", "By default, today.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Keep a response to a consultation."""
    from valuation_core.publishing.governance.consultations import add_feedback

    installation = common.open_installation(home, must_exist=True)
    add_feedback(installation.database, common.actor(), number, institution, feedback, received or installation.today())


@consultations.command("close")
def close_consultation(
    number: Number,
    conclusion: Annotated[str, typer.Option(help="The answer to the feedback. It is mailed to subscribers.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Close a consultation once its time for feedback is up."""
    from valuation_core.publishing.governance import consultations as register

    installation = common.open_installation(home, must_exist=True)
    register.close(installation.database, common.actor(), number, conclusion, installation.today())
    installation.send_notices()


@consultations.command("list")
def list_consultations(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every consultation."""
    from valuation_core.publishing.governance.consultations import listed
    from valuation_core.schema.governance import CONSULTATIONS

    common.write_rows(CONSULTATIONS, listed(common.open_installation(home, must_exist=True).database), output)


@consultations.command("feedback")
def list_feedback(number: Number, home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every response to a consultation."""
    from valuation_core.publishing.governance.consultations import feedback_on
    from valuation_core.schema.governance import FEEDBACK

    common.write_rows(FEEDBACK, feedback_on(common.open_installation(home, must_exist=True).database, number), output)


@conflicts.command()
def declare(
    person: Annotated[str, typer.Argument(help="A system user or an Airflow login.")],
    interest: Annotated[str, typer.Option(help="What the interest is.")],
    measure: Annotated[str, typer.Option(help="What is done about it.")],
    target: Annotated[
        str | None, typer.Option(help="A bond's code or an issuer that the person may not act on.")
    ] = None,
    disclose: Annotated[str | None, typer.Option(help="For a material conflict, what subscribers are mailed.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Declare a conflict of interest, and print its number."""
    from valuation_core.publishing.governance import conflicts as register

    installation = common.open_installation(home, must_exist=True)
    given = {"person": person, "interest": interest, "measure": measure}
    print(
        register.declare(
            installation.database,
            common.actor(),
            **given,
            target=target,
            disclosure=disclose,
            today=installation.today(),
        )
    )
    installation.send_notices()


@conflicts.command("end")
def end_conflict(number: Number, home: Home = DEFAULT_HOME) -> None:
    """Record that a conflict is over."""
    from valuation_core.publishing.governance.conflicts import end

    installation = common.open_installation(home, must_exist=True)
    end(installation.config, installation.database, common.actor(), number, installation.today())


@conflicts.command("list")
def list_conflicts(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every conflict ever declared."""
    from valuation_core.publishing.governance.conflicts import listed
    from valuation_core.schema.governance import CONFLICTS

    common.write_rows(CONFLICTS, listed(common.open_installation(home, must_exist=True).database), output)
