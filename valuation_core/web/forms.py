"""What the forms of the portal and of the operators' pages share."""

from collections.abc import Sequence

from fastapi import HTTPException

from valuation_core.errors import InputError
from valuation_core.feeds.wording import first_lines
from valuation_core.publishing.governance.complaints import FIELDS, OPTIONAL
from valuation_core.schema.governance import COMPLAINTS
from valuation_core.web.blocks import Field, Text
from valuation_core.web.guards import Posted
from valuation_core.web.pages import Page


def complaint_fields(page: Page) -> list[Field]:
    fields = [
        Field(
            name,
            page.heading(COMPLAINTS, name),
            "area" if name in ("complaint", "grounds") else "email" if name == "email" else "text",
            required=name not in OPTIONAL,
        )
        for name in FIELDS
    ]
    return [*fields, Field("attachments", page.heading(COMPLAINTS, "attachments"), "file")]


def refill(fields: Sequence[Field], form: Posted | None) -> None:
    """Have the fields show what was posted, files included."""
    if form is None:
        return
    for field in fields:
        if field.kind == "file":
            field.value = form.files
        else:
            field.value = form.all(field.name) if field.kind == "chips" else form[field.name]


def refusal(page: Page, error: InputError | HTTPException) -> tuple[Text, int]:
    """What to show above a form that was refused, and the answer's status."""
    if isinstance(error, HTTPException):
        return Text(page.say(error.detail), "bad"), error.status_code
    return Text(page.say(str(error)), "bad"), 400


def left_out(page: Page, errors: Sequence[str]) -> Text | None:
    """What to show above figures that lack some rows of a user's file."""
    if not errors:
        return None
    heading = page.t(f"{len(errors):,} 处未计入：", f"The figures and their totals lack these ({len(errors):,}):")
    return Text("\n".join([heading, *map(page.say, first_lines(errors))]), "warn")
