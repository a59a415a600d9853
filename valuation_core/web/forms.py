"""Forms that both the portal and the operators' pages have."""

from valuation_core.publishing.governance.complaints import FIELDS, OPTIONAL
from valuation_core.schema.governance import COMPLAINTS
from valuation_core.web.blocks import Field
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
