"""Choosing one market price for each bond (市场价格筛选), and keeping the reason for every other."""

import numpy as np

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.runtime.frames import first_of, is_among
from valuation_core.runtime.groups import groups_by, last_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.schema.day_state import SUSPECTS
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.witnesses import confirmed_jumps, corroboration

_RANKS = {"trade": 0, "broker_trade": 0, "primary": 1, "quote": 2, "broker_quote": 2}


def confirm_and_choose(screened: Rows, suspects: Rows, settings: SelectionSettings) -> Rows:
    """Give each screened price its ``status`` (selected, passed_over or dropped) and ``reason``.

    A screen gives ``deviation_bp``, ``off_market``, ``self_evident`` and ``witness_group``: see `confirmed_jumps`.
    """
    confirmed = confirmed_jumps(screened, suspects)
    reasons = {
        "off_market": screened["off_market"] & ~confirmed,
        "walked": screened["walked"] & ~screened["reliable"],
    }
    prices = screened.assign(confirmed_jump=confirmed, reason=first_of(reasons))
    is_genuine = prices.is_in("reason", "")
    genuine = _prefer(prices.where(is_genuine))
    genuine = _without_retail_lots(genuine.assign(**corroboration(genuine)), settings)
    if is_genuine.all():
        return genuine
    return Rows.concat([genuine, prices.where(~is_genuine).assign(status="dropped")]).sorted_by_label()


def all_prices(parts: list[Rows]) -> Rows:
    """Every checked price, in the feed's order."""
    prices = Rows.concat(parts).sorted_by_label()
    return prices.assign(
        status=prices.filled("status", "dropped"),
        reason=prices.filled("reason", "bond_not_valued"),
        walked=prices["walked"],
    )


def carry_suspects(prices: Rows, suspects: Rows, settings: SelectionSettings) -> Rows:
    """Each bond's last reliable off-market price, kept for a while so that a later one can confirm it.

    A selected trade settles the matter; a quote at the old level does not.
    """
    off_market = prices.is_in("reason", "off_market")
    if not len(suspects) and not off_market.any():
        return suspects
    fresh = SUSPECTS.conform_rows(prices.where(off_market & prices["reliable"]).assign(age_days=0))
    carried = Rows.concat([suspects.assign(age_days=suspects["age_days"] + 1), fresh])

    is_selected = prices.is_in("status", "selected") & prices["reliable"]
    settling = prices.where(is_selected & (~prices.is_in("source", QUOTE_SOURCES) | prices["confirmed_jump"]))
    # Once an obligor has jumped, its old level is no yardstick.
    jumped = prices.where(is_selected & prices["confirmed_jump"] & prices.has("witness_group"))
    resolved = is_among(carried.column("bond_code"), settling.column("bond_code"))
    resolved |= is_among(carried.column("witness_group"), jumped.column("witness_group"))
    carried = carried.where((carried["age_days"] < settings.suspect_days) & ~resolved)
    return last_of_each(carried, "bond_code").sorted_by("bond_code")


def _without_retail_lots(prices: Rows, settings: SelectionSettings) -> Rows:
    """Retail lots never outweigh an institutional price, however many, so they count only when the last is old."""
    retail = prices.is_in("status", "selected") & (prices["face_amount"] < settings.retail_amount)
    outranked = retail & (prices["days_since_reliable"] <= settings.retail_wait_days)
    return prices.put(outranked, status="passed_over", reason="retail_lot")


def _prefer(prices: Rows) -> Rows:
    """Reliable before unreliable, then trades before quotes, then the latest, then the largest."""
    # A price without a time is its day's close.
    time = prices.column("time").mapped("1970-01-01T{}".format, f"1970-01-01T{CUT_OFF.isoformat()}", "datetime64[us]")
    amount = prices.filled("face_amount", 0)
    keys = {
        "old_level": ~prices["confirmed_jump"],
        "less_reliable": ~prices["reliable"],
        "lower_source": prices.numbers_for("source", _RANKS),
        "earlier": -(prices["price_date"] + time.view("timedelta64[us]")).astype(np.int64),
        "smaller": -amount,
    }
    # The level breaks the last tie, so that the order of the rows in the file does not matter.
    order = np.lexsort([prices["yield_pct"], *reversed(keys.values())])
    bonds = groups_by(prices, "position")
    best = order[bonds.min(np.argsort(order))][bonds.of_row]
    selected = best == np.arange(len(prices))
    return prices.assign(
        status=first_of({"selected": selected}, "passed_over"),
        reason=first_of({"": selected, **{name: key != key[best] for name, key in keys.items()}}, "tied"),
        traded_amount=bonds.sum(np.where(prices["is_quote"], 0, amount))[bonds.of_row],
    )
