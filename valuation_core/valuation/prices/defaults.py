"""Which bonds are under the default model (违约债券范围), and the trades that bear on their recovery."""

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.conventions.dates import NOT_A_DATE, day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import all_problems, list_problems
from valuation_core.conventions.vocabulary import PROTECTION_TYPES, SECURITISED_TYPES, TRADE_SOURCES
from valuation_core.pricing.bonds.kinds import is_perpetual, model_of
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.terms import term_problems
from valuation_core.runtime.arrays import Bools, row_sums
from valuation_core.runtime.frames import first_of, is_among
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector

_RING_FENCED = (*SECURITISED_TYPES, *PROTECTION_TYPES)  # their defaults are not their issuer's, nor its theirs
_AGREEING_RATIO = 1.25  # defaulted bonds trade thinly, so prices within this factor tell of one level


def in_default(bonds: Rows, today: np.datetime64) -> Bools:
    cured = (bonds["cure_date"] <= today) & (bonds["cure_date"] >= bonds["default_date"])
    return (bonds["default_date"] <= today) & ~cured


def is_ring_fenced(bonds: Rows) -> Bools:
    return bonds.is_in("bond_type", _RING_FENCED)


def is_exposed(bonds: Rows) -> Bools:
    """Find the bonds that fall with their issuer: those without a guarantee or a pledge (有效担保)."""
    return ~bonds["guaranteed"] & ~bonds["secured"] & ~is_ring_fenced(bonds)


def agree(price: pd.Series, other: pd.Series) -> pd.Series:
    """Tell whether two prices of a defaulted issuer's bonds bear each other out."""
    return (price / other).between(1 / _AGREEING_RATIO, _AGREEING_RATIO)


def issuer_defaults(bonds: Rows, today: np.datetime64, memory: Rows) -> Rows:
    """The defaults that spread to an issuer's other bonds. Only a ``cure_date`` ends one: not repayment, and not the
    bond's leaving the feed.
    """
    columns = ["bond_code", "issuer", "default_date"]
    listed = bonds.select(columns).where(in_default(bonds, today) & ~is_ring_fenced(bonds))
    absent = memory.where(~is_among(memory.column("bond_code"), bonds.column("bond_code")) & memory.has("default_date"))
    return Rows.concat([listed.assign(listed=True), absent.select(columns).assign(listed=False)]).labelled()


def without_failed_guarantees(bonds: Rows, spreading: Rows) -> Rows:
    """The guarantee of a guarantor in default does not stand, and its loss is a credit event for the bond."""
    if not len(spreading):
        return bonds
    default_date = _default_dates(bonds.column("guarantor"), spreading)
    has_failed = bonds["guaranteed"] & ~np.isnat(default_date)
    return _with_events(bonds, default_date, has_failed).assign(guaranteed=bonds["guaranteed"] & ~has_failed)


def default_causes(bonds: Rows, today: np.datetime64, spreading: Rows) -> Rows:
    """Each bond's ``cause`` (own, contagion or empty) and the ``default_date`` that goes with it."""
    own = in_default(bonds, today)
    issuer_date = _default_dates(bonds.column("issuer"), spreading)
    caught = ~np.isnat(issuer_date) & is_exposed(bonds)
    default_date = np.where(own, bonds["default_date"], np.where(caught, issuer_date, NOT_A_DATE))
    return Rows({"cause": first_of({"own": own, "contagion": caught}), "default_date": default_date})


def with_defaults_as_events(bonds: Rows, today: np.datetime64, spreading: Rows) -> Rows:
    """A pledge spares a bond its issuer's default, but that is still a credit event for it. So is its parent's.

    A cure (违约解除) does not undo a default, so the credit event of a cured bond dates from then.
    """
    bonds = _with_events(bonds, bonds["cure_date"], bonds.has("default_date") & ~in_default(bonds, today))
    if not len(spreading):
        return bonds
    is_pledged = bonds["secured"] & ~bonds["guaranteed"] & ~is_ring_fenced(bonds)
    bonds = _with_events(bonds, _default_dates(bonds.column("issuer"), spreading), is_pledged)
    return _with_events(bonds, _default_dates(bonds.column("parent_issuer"), spreading), ~is_ring_fenced(bonds))


def _with_events(bonds: Rows, event_date: np.ndarray, applies: Bools) -> Rows:
    is_news = applies & ~np.isnat(event_date) & ~(bonds["credit_event_date"] > event_date)
    return bonds.assign(credit_event_date=np.where(is_news, event_date, bonds["credit_event_date"]))


def _default_dates(issuers: Vector, spreading: Rows) -> np.ndarray:
    earliest = spreading.where(spreading.has("issuer")).sorted_by("default_date")
    return earliest.lookup(issuers, "issuer")["default_date"]


def claim_problems(bonds: Rows) -> pd.DataFrame:
    """A defaulted bond's claim needs only the plainest terms, and none if the feed states it."""
    claim = bonds["default_claim"]
    payments = parse_schedule(bonds.column("default_payments"))
    unknown = (model_of(bonds) == Model.ABS) | (bonds.is_in("coupon_type", "floating") & ~bonds.has("coupon_pct"))
    faults = [
        ("default_claim", message("is empty, and the terms do not tell it"), np.isnan(claim) & unknown),
        ("default_claim", message("is not between 0 and 1,000"), (claim <= 0) | (claim > 1000)),
        (
            "default_payments",
            message("has a date before the default"),
            payments.first_day() < day_numbers(bonds["default_date"]),
        ),
        ("default_payments", message("has a negative figure"), row_sums(payments.offsets, payments.value < 0) > 0),
    ]
    unstated = bonds.assign(perpetual=is_perpetual(bonds)).where(np.isnan(claim) & ~unknown)
    return all_problems(term_problems(unstated), list_problems(bonds.labels, faults))


def select_defaulted_trades(prices: pd.DataFrame, reliable_amount: float) -> pd.DataFrame:
    """Select each defaulted bond's last reliable trade. A price's ``lead`` tells its bond.

    Such a bond trades flat, so its ``clean_price`` is all that is paid, and a yield says nothing. Its ``witnesses``
    are the trades that agree with it, itself included. The two legs of a wash trade count once.
    """
    faults = {
        "non_market": prices["non_market"],
        "no_solution": prices["clean_price"].isna(),
        "not_a_reliable_trade": ~prices["source"].isin(TRADE_SOURCES) | (prices["face_amount"] < reliable_amount),
    }
    reason = pd.Series(np.select([f.to_numpy(dtype=bool) for f in faults.values()], list(faults), ""), prices.index)
    usable = prices.assign(time=prices["time"].fillna(CUT_OFF.isoformat()))[reason == ""]
    last = usable.sort_values(["price_date", "time", "face_amount", "clean_price"]).groupby("lead").tail(1).index
    selected = prices.index.isin(last)
    earlier = (reason == "") & ~prices.index.isin(last)
    last_price = usable["lead"].map(usable.loc[last].set_index("lead")["clean_price"]).astype(float)
    agreeing = usable[agree(usable["clean_price"], last_price)]
    distinct = agreeing.drop_duplicates(["lead", "source", "origin", "clean_price", "face_amount"])
    return prices.assign(
        witnesses=prices["lead"].map(distinct["lead"].value_counts()).astype(float),
        status=np.select([selected, earlier], ["selected", "passed_over"], "dropped"),
        reason=reason.mask(earlier, "earlier"),
        reliable=reason == "",
        confirmed_jump=False,
    )
