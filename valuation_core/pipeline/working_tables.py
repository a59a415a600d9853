"""The tables and documents that a day's steps hand to each other, and that are not published as they are."""

from dataclasses import dataclass

from valuation_core.schema import credit, day_state, governance, history, products, risk
from valuation_core.schema.columns import Table


@dataclass(frozen=True)
class WorkingTable:
    name: str
    columns: Table | None = None  # None if it keeps whatever columns it is given


@dataclass(frozen=True)
class Document:
    """A small result that JSON can hold."""

    name: str


AnyTable = Table | WorkingTable


def checked(feed: Table) -> WorkingTable:
    """Those of a feed's rows that passed, as values."""
    return WorkingTable(f"checked/{feed.name}")


def draft(product: Table) -> WorkingTable:
    """A product before its expectations have been run."""
    return WorkingTable(f"draft/{product.name}", product)


def quarantine_of(step: str) -> WorkingTable:
    return WorkingTable(f"outcomes/{step}/quarantine", products.QUARANTINE)


def outcome_of(step: str) -> Document:
    """The step's `Outcome`. It is written last, so a step that has died leaves none."""
    return Document(f"outcomes/{step}/outcome")


def risk_gaps(product: Table) -> WorkingTable:
    """The bonds that lack one risk product."""
    return WorkingTable(f"gaps/{product.name}", risk.RISK_GAPS)


def of_part(number: int, name: str) -> WorkingTable:
    """A table of one of Airflow's mapped tasks."""
    return WorkingTable(f"parts/{number}/{name}")


# In a step's declaration, each of these stands for all the tables whose names begin with its own.
FEEDS = WorkingTable("inputs/")  # the rows of each feed, as text
CHECKED_FEEDS = WorkingTable("checked/")
OUTCOMES = WorkingTable("outcomes/")  # of every step
PARTS = WorkingTable("parts/")

INPUT_QUARANTINE = quarantine_of("check_inputs")
NEW_ISSUES = WorkingTable("comparison/new_issues", governance.NEW_ISSUES)
# Yesterday's history of the curves, with what the day's feed adds to it.
MORNING_CURVE_CHANGES = WorkingTable("known/curve_changes", history.CURVE_CHANGES)
BASE_CURVES = WorkingTable("base/curves", day_state.CURVE_PARAMETERS)  # those that credit spreads are measured over
JUDGED_PRICES = WorkingTable("base/judged_prices")  # of government bonds, and any that is faulty by itself
CREDIT_PRICES = WorkingTable("base/credit_prices")  # sound by themselves, and still to be screened
STARTING_VALUATIONS = WorkingTable("starts")  # of bonds without a history
SELECTED_PRICES = WorkingTable("selected_prices", day_state.SELECTED_PRICES)
CREDIT_VALUES = WorkingTable("credit_values", credit.CREDIT_VALUES)
MODEL_PRICES = WorkingTable("model_prices", credit.MODEL_PRICES)  # what calibration records
DAY_SPREADS = WorkingTable("day_spreads")  # each bond's spread over its fitted curve, before any override
CONVERTIBLE_VALUATIONS = WorkingTable("convertibles/valuations")  # rows of valuations, with the columns that they fill
UNVALUED_CONVERTIBLES = WorkingTable("convertibles/unvalued", products.UNVALUED)
CURVE_SAMPLES = WorkingTable("report/curve_samples")  # for the report's plots

GOVERNMENT_MOVE = Document("comparison/government_move")  # of traded yields, in basis points; None with too few
SWAPS_MOVE = Document("comparison/swaps_move")  # likewise, of the swaps that can bear it out
PART_COUNT = Document("parts/count")
# The whole day's `Outcome` as the gate sees it, with the names of the ``tables`` to publish.
EXAMINATION = Document("examination")
REPORT = Document("report")
