"""A row's other fields are evidence: what a bond's type, name, rating and related columns show of an empty column.

`IMPLICATIONS` are certain, so `with_implied_terms` fills them in. `GAPS` show only that something is missing, so
`gap_faults` names the column that would settle it. Every feed, source, command and function that takes terms passes
its typed rows through both. A rule whose evidence is not among the columns is skipped at no cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from valuation_core.conventions.problems import Faults
from valuation_core.conventions.vocabulary import (
    BANK_CAPITAL_TYPES,
    EQUITY_LINKED_TYPES,
    EXCHANGES,
    PROTECTION_TYPES,
    SECURITISED_TYPES,
)
from valuation_core.feeds.values import is_missing
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.vectors import vector_of

DEFAULT_GRADES = ("D", "SD", "RD", "Dsf")

_RING_FENCED = (*SECURITISED_TYPES, *PROTECTION_TYPES)
_GOVERNMENT_TYPES = ("treasury", "central_bank_bill", "local_government")
# Capital may be called after five years at the earliest, so a bond that is not well over that has no call.
_SHORTEST_CALLABLE_CAPITAL = np.timedelta64(2000, "D")
_CAPITAL_NAME = "二级资本|[行商]二级|资本补充|混合资本"
_POLICY_BANKS = "国家开发银行|进出口银行|农业发展银行"

_Test = Callable[[Rows], Bools]


class Implication(NamedTuple):
    """Where ``holds``, an empty cell of the ``column`` has this ``value``."""

    column: str
    value: str | bool
    evidence: str  # the column without which it never holds
    holds: _Test
    overrules: bool = False  # it is true by definition, so it applies even where the row says otherwise


class Gap(NamedTuple):
    """Where ``shows``, the bond cannot be valued until the ``column`` is given."""

    column: str
    reason: str
    evidence: str
    shows: _Test


def _of_type(*types: str) -> _Test:
    return lambda bonds: bonds.is_in("bond_type", types)


def _matches(bonds: Rows, column: str, pattern: str) -> Bools:
    places, distinct = bonds.column(column).words()
    return np.append(pc.match_substring_regex(distinct.arrow(), pattern).to_numpy(False), False)[places]


def _has_guarantor(bonds: Rows) -> Bools:
    return bonds.has("guarantor") & (bonds["guarantor"] != bonds["issuer"])


def _is_named_subordinated(bonds: Rows) -> Bools:
    """A tranche's rank is within its pool, and has a column of its own."""
    return _matches(bonds, "bond_name", f"次级|{_CAPITAL_NAME}") & ~bonds.is_in("bond_type", SECURITISED_TYPES)


def _is_capital_of_a_bank(bonds: Rows) -> Bools:
    """Asset managers and policy banks issue capital too."""
    found = bonds.is_in("bond_type", BANK_CAPITAL_TYPES)
    capital = bonds.where(found)
    found[found] = _matches(capital, "issuer", "银行") & ~_matches(capital, "issuer", _POLICY_BANKS)
    return found


def _is_long(bonds: Rows) -> Bools:
    return bonds["maturity_date"] - bonds["value_date"] > _SHORTEST_CALLABLE_CAPITAL


def _is_undated(bonds: Rows) -> Bools:
    """Find the bonds with no call or put, but for calculations that are said to run to maturity, which need none."""
    undated = ~bonds.has("call_schedule") & ~bonds.has("put_schedule")
    return undated & ~bonds.is_in("basis", ["maturity"]) if "basis" in bonds else undated


def _is_undated_and_may_end_early(bonds: Rows) -> Bools:
    """A calculation that has a price beside a yield needs no dates: the two agree only if they run to maturity."""
    if not bonds.declares("basis"):
        return _is_undated(bonds)
    has_both = (bonds.has("clean_price") | bonds.has("dirty_price")) & bonds.has("yield_pct")
    return _is_undated(bonds) & (~has_both | bonds.is_in("basis", ["exercise"]))


def _is_callable_capital(bonds: Rows) -> Bools:
    is_callable = bonds.is_in("bond_type", ["tlac"]) | (bonds.is_in("bond_type", ["tier2"]) & _is_long(bonds))
    return is_callable & _is_undated(bonds)


def _is_named_callable(bonds: Rows) -> Bools:
    is_capital = _matches(bonds, "bond_name", _CAPITAL_NAME) & _is_long(bonds)
    return (is_capital | _matches(bonds, "bond_name", "永续|续期|TLAC")) & _is_undated_and_may_end_early(bonds)


def _is_onshore_perpetual(bonds: Rows) -> Bools:
    """Some offshore perpetuals can never be called, but the mainland's all can."""
    return bonds["perpetual"] & ~is_offshore(bonds) & ~bonds.has("call_schedule")


def _runs_to_exercise(bonds: Rows) -> Bools:
    return bonds.is_in("basis", ["exercise"]) & _is_undated(bonds)


def _is_stepped(bonds: Rows) -> Bools:
    return bonds.is_in("coupon_type", ["stepped"])


def _steps_at_an_exercise(bonds: Rows) -> Bools:
    """Vendors call a coupon stepped (累进利率) if it may be reset at a put or a call, as a 3+2's is."""
    is_stepped = _is_stepped(bonds)
    if not is_stepped.any():
        return is_stepped
    return is_stepped & ~bonds.has("coupon_steps") & _is_undated_and_may_end_early(bonds)


def _steps_at_its_puts(bonds: Rows) -> Bools:
    return _is_stepped(bonds) & bonds.has("put_schedule") & ~bonds.has("coupon_steps")


def _describes_an_option(column: str) -> Implication:
    return Implication("has_option", True, column, lambda bonds: bonds.has(column) & _is_undated(bonds))


def _describes_a_reset(column: str, schedule: str, reset: str) -> Implication:
    def holds(bonds: Rows) -> Bools:
        is_open = bonds.has(schedule) & ~bonds.is_in("exercise_result", ["exercised"])
        return bonds.has(column) & is_open & ~bonds.is_in("coupon_type", ["floating"])

    return Implication("coupon_reset", reset, column, holds)


IMPLICATIONS = (
    Implication("guaranteed", True, "guarantor", _has_guarantor),
    Implication("offering", "private", "bond_type", _of_type("ppn"), overrules=True),
    Implication("offering", "private", "bond_name", lambda bonds: _matches(bonds, "bond_name", "PPN[0-9]")),
    Implication("subordinated", True, "bond_type", _of_type("tier2", "capital_perpetual"), overrules=True),
    Implication("subordinated", True, "bond_name", _is_named_subordinated),
    Implication("issuer_type", "government", "bond_type", _of_type(*_GOVERNMENT_TYPES)),
    Implication("issuer_type", "policy_bank", "bond_type", _of_type("policy_bank")),
    Implication("issuer_type", "commercial_bank", "bond_type", _of_type("commercial_bank", "ncd")),
    Implication("issuer_type", "commercial_bank", "bond_type", _is_capital_of_a_bank),
    Implication("issuer_type", "financial", "bond_type", _of_type("financial", "securities_cp")),
    Implication("has_option", True, "bond_type", _is_callable_capital),
    Implication("has_option", True, "bond_name", _is_named_callable),
    Implication("has_option", True, "perpetual", _is_onshore_perpetual),
    Implication("has_option", True, "basis", _runs_to_exercise),
    Implication("has_option", True, "coupon_type", _steps_at_an_exercise, overrules=True),
    Implication("coupon_reset", "issuer", "put_schedule", _steps_at_its_puts),
    Implication("coupon_type", "fixed", "coupon_type", _is_stepped, overrules=True),
    *map(_describes_an_option, ("exercise_date", "call_every_months", "reset_margin_bp")),
    _describes_a_reset("reset_margin_bp", "call_schedule", "benchmark"),
    _describes_a_reset("reset_down_bp", "put_schedule", "issuer"),
    _describes_a_reset("reset_up_bp", "put_schedule", "issuer"),
)


def implied_columns(rows: RowsOrFrame, given: RowsOrFrame) -> dict[str, np.ndarray]:
    """Give each column that the bonds' other terms change, whole.

    ``given`` has the same rows in the columns that their writer gave, as text or typed. It tells a cell that was left
    empty from one that says false.
    """
    bonds = Rows.of(rows)
    columns: dict[str, np.ndarray] = {}
    for rule in IMPLICATIONS:
        if rule.evidence not in bonds or not bonds.declares(rule.column):
            continue
        holds = rule.holds(bonds)
        if holds.any() and not rule.overrules and rule.column in given:
            cells = pd.Series(Rows.of(given).column(rule.column).take(holds.nonzero()[0]).for_pandas())
            holds = holds.copy()
            holds[holds] = cells.isna() | is_missing(cells.astype("str"))
        if holds.any():
            columns[rule.column] = np.where(holds, rule.value, columns.get(rule.column, bonds[rule.column]))
    return columns


def with_implied_terms(bonds: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Fill in what each bond's other terms make certain."""
    return bonds.assign(
        **{name: vector_of(values).for_pandas() for name, values in implied_columns(bonds, given).items()}
    )


def _is_named_as_repaid_in_part(bonds: Rows) -> Bools:
    """The Shanghai exchange puts PR before the name of a bond that has paid its first instalment."""
    is_known = bonds.has("redemptions") | bonds.has("expected_cash_flows") | bonds.has("default_claim")
    return _matches(bonds, "bond_name", "^PR.*[一-龥]") & ~is_known


def _is_named_as_distressed(bonds: Rows) -> Bools:
    """The exchanges put H before the name of a bond that has defaulted or been extended (特定债券)."""
    if not bonds.declares("credit_event_date"):
        return np.zeros(len(bonds), dtype=bool)
    is_marked = _matches(bonds, "bond_name", "^H[0-9]*[一-龥]") & bonds.is_in("market", EXCHANGES)
    return is_marked & ~bonds.has("default_date") & ~bonds.has("credit_event_date")


def _is_named_otherwise(pattern: str, types: tuple[str, ...]) -> _Test:
    def shows(bonds: Rows) -> Bools:
        return _matches(bonds, "bond_name", pattern) & bonds.has("bond_type") & ~bonds.is_in("bond_type", types)

    return shows


def _is_rated_in_default(bonds: Rows) -> Bools:
    """A default spreads to its issuer's other bonds, so they wait for its date too, unless something backs them."""
    is_undated = ~bonds.has("default_date")
    is_rated = bonds.is_in("rating", DEFAULT_GRADES) & is_undated
    is_issuers_debt = ~bonds.is_in("bond_type", _RING_FENCED)
    has_failed = is_among(bonds.column("issuer"), bonds.where(is_rated & is_issuers_debt).column("issuer"))
    has_failed = has_failed | bonds.is_in("issuer_rating", DEFAULT_GRADES)
    is_exposed = is_issuers_debt & ~bonds["guaranteed"] & ~bonds["secured"]
    return is_rated | (has_failed & is_exposed & is_undated)


def _has_paid_since_a_default(bonds: Rows) -> Bools:
    is_cured = bonds.has("cure_date") if "cure_date" in bonds else False
    return bonds.has("default_payments") & ~(bonds.has("default_date") | is_cured)


GAPS = (
    Gap(
        "redemptions",
        message("is empty, but a name that starts with PR means that some principal is repaid; list every instalment"),
        "bond_name",
        _is_named_as_repaid_in_part,
    ),
    Gap(
        "default_date",
        message("is empty, but the bond, its issuer or another of its issuer's bonds is rated as in default"),
        "rating",
        _is_rated_in_default,
    ),
    Gap(
        "default_date",
        message("is empty, and so is credit_event_date, but a name that starts with H means a default or an extension"),
        "bond_name",
        _is_named_as_distressed,
    ),
    Gap(
        "default_date",
        message("is empty, although default_payments is given"),
        "default_payments",
        _has_paid_since_a_default,
    ),
    Gap(
        "bond_type",
        message("is neither convertible nor exchangeable, but the name is that of such a bond"),
        "bond_name",
        _is_named_otherwise("转债$|[0-9一-龥]EB[0-9]*$", EQUITY_LINKED_TYPES),
    ),
    Gap(
        "bond_type",
        message("is neither abs nor abn, but the name is that of a tranche"),
        "bond_name",
        _is_named_otherwise("ABN[0-9]", _RING_FENCED),
    ),
)


def gap_faults(rows: RowsOrFrame) -> Faults:
    """Find what the bonds' other terms show to be missing.

    A bond that its issuer's default has reached should come with that ``default_date``.
    """
    bonds = Rows.of(rows)
    return [(gap.column, gap.reason, gap.shows(bonds)) for gap in GAPS if gap.evidence in bonds]
