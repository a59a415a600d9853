"""What ``bondval replay`` reports."""

from valuation_core.schema.columns import DATE, Column, Table

FINDINGS = Table(
    "findings",
    "历史回算发现",
    "Output of `bondval replay`: what the quality gate found on each day of the span, the worst first.",
    (
        DATE,
        Column("severity", "text", "严重程度", "`hold` would have held a live day, and `failure` cost a product"),
        Column("check", "text", "检查项", "The gate's check"),
        Column("message", "text", "说明", "In words"),
    ),
)
