"""How large a user's file may be. A real day has some 100,000 bonds in 30 MB."""

from valuation_core.errors import InputError
from valuation_core.runtime.messages import from_code, message

MAX_BYTES = 2**31
MAX_UNPACKED_BYTES = 3 * 2**29  # of a workbook
MAX_PACKING = 200  # times smaller than unpacked, for a workbook of any size to speak of
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_SHEET_CELLS = 100_000_000  # from A1 to the furthest, filled or not
MAX_CELLS = 400_000_000


def check_limit(name: str, size: float, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            message(
                "{name} has {size:,.0f} {unit}, and the limit is {limit:,}; save only the days and columns needed",
                name=name,
                size=size,
                unit=from_code(unit, {}),
                limit=limit,
            )
        )
