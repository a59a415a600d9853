"""Bond terms, cash flows, accrued interest and yields, on arrays."""
