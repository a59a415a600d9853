"""Which bonds are under the default model (违约债券范围), and the trades that bear on their recovery."""

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import PROTECTION_TYPES, SECURITISED_TYPES, TRADE_SOURCES
from valuation_core.pricing.bonds.kinds import is_perpetual, model_of
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.terms import term_problems
from valuation_core.runtime.arrays import row_sums
from valuation_core.runtime.frames import among, places
from valuation_core.runtime.messages import message

_RING_FENCED = (*SECURITISED_TYPES, *PROTECTION_TYPES)  # their defaults are not their issuer's, nor its theirs
_AGREEING_RATIO = 1.25  # defaulted bonds trade thinly, so prices within this factor tell of one level


def in_default(bonds: pd.DataFrame, today: pd.Timestamp) -> pd.Series:
    cured = (bonds["cure_date"] <= today) & (bonds["cure_date"] >= bonds["default_date"])
    return (bonds["default_date"] <= today) & ~cured


def is_ring_fenced(bonds: pd.DataFrame) -> pd.Series:
    return bonds["bond_type"].isin(_RING_FENCED)


def is_exposed(bonds: pd.DataFrame) -> pd.Series:
    """Find the bonds that fall with their issuer: those without a guarantee or a pledge (有效担保)."""
    return ~bonds["guaranteed"] & ~bonds["secured"] & ~is_ring_fenced(bonds)


def agree(price: pd.Series, other: pd.Series) -> pd.Series:
    """Tell whether two prices of a defaulted issuer's bonds bear each other out."""
    return (price / other).between(1 / _AGREEING_RATIO, _AGREEING_RATIO)


def issuer_defaults(bonds: pd.DataFrame, today: pd.Timestamp, memory: pd.DataFrame) -> pd.DataFrame:
    """The defaults that spread to an issuer's other bonds. Only a ``cure_date`` ends one: not repayment, and not the
    bond's leaving the feed.
    """
    is_spreading = in_default(bonds, today) & ~is_ring_fenced(bonds)
    columns = ["bond_code", "issuer", "default_date"]
    listed = bonds[columns][is_spreading].assign(listed=True)
    if memory.empty:
        return listed.reset_index(drop=True)
    absent = memory[~among(memory["bond_code"], bonds["bond_code"]) & memory["default_date"].notna()]
    return pd.concat([listed, absent[columns].assign(listed=False)], ignore_index=True)


def without_failed_guarantees(bonds: pd.DataFrame, spreading: pd.DataFrame) -> pd.DataFrame:
    """The guarantee of a guarantor in default does not stand, and its loss is a credit event for the bond."""
    if spreading.empty:
        return bonds
    default_date = _default_dates(bonds["guarantor"], spreading).where(bonds["guaranteed"])
    return _with_events(bonds, default_date).assign(guaranteed=bonds["guaranteed"] & default_date.isna())


def default_causes(bonds: pd.DataFrame, today: pd.Timestamp, spreading: pd.DataFrame) -> pd.DataFrame:
    """Each bond's ``cause`` (own, contagion or empty) and the ``default_date`` that goes with it."""
    own = in_default(bonds, today)
    issuer_date = _default_dates(bonds["issuer"], spreading)
    caught = issuer_date.notna() & is_exposed(bonds)
    cause = pd.Series(np.select([own, caught], ["own", "contagion"], ""), bonds.index, dtype="str")
    return pd.DataFrame({"cause": cause, "default_date": bonds["default_date"].where(own, issuer_date.where(caught))})


def with_defaults_as_events(bonds: pd.DataFrame, today: pd.Timestamp, spreading: pd.DataFrame) -> pd.DataFrame:
    """A pledge spares a bond its issuer's default, but that is still a credit event for it. So is its parent's.

    A cure (违约解除) does not undo a default, so the credit event of a cured bond dates from then.
    """
    if bonds["cure_date"].notna().any():
        is_cured = bonds["default_date"].notna() & ~in_default(bonds, today)
        bonds = _with_events(bonds, bonds["cure_date"].where(is_cured))
    if spreading.empty:
        return bonds
    is_pledged = bonds["secured"] & ~bonds["guaranteed"] & ~is_ring_fenced(bonds)
    bonds = _with_events(bonds, _default_dates(bonds["issuer"], spreading).where(is_pledged))
    return _with_events(bonds, _default_dates(bonds["parent_issuer"], spreading).mask(is_ring_fenced(bonds)))


def _with_events(bonds: pd.DataFrame, event_date: pd.Series) -> pd.DataFrame:
    is_news = event_date.notna() & ~(bonds["credit_event_date"] > event_date)
    return bonds.assign(credit_event_date=bonds["credit_event_date"].mask(is_news, event_date))


def _default_dates(issuers: pd.Series, spreading: pd.DataFrame) -> pd.Series:
    earliest = spreading[spreading["issuer"].notna()].sort_values("default_date")
    dates = earliest["default_date"].array.take(places(issuers, earliest["issuer"]), allow_fill=True)
    return pd.Series(dates, issuers.index)


def claim_problems(bonds: pd.DataFrame) -> pd.DataFrame:
    """A defaulted bond's claim needs only the plainest terms, and none if the feed states it."""
    claim = bonds["default_claim"]
    payments = parse_schedule(bonds["default_payments"])
    unknown = (model_of(bonds) == Model.ABS) | ((bonds["coupon_type"] == "floating") & bonds["coupon_pct"].isna())
    faults = [
        ("default_claim", message("is empty, and the terms do not tell it"), claim.isna() & unknown),
        ("default_claim", message("is not between 0 and 1,000"), (claim <= 0) | (claim > 1000)),
        (
            "default_payments",
            message("has a date before the default"),
            payments.first_day() < day_numbers(bonds["default_date"]),
        ),
        ("default_payments", message("has a negative figure"), row_sums(payments.offsets, payments.value < 0) > 0),
    ]
    unstated = bonds.assign(perpetual=is_perpetual(bonds))[claim.isna() & ~unknown]
    return pd.concat([term_problems(unstated), list_problems(bonds.index, faults)])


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
