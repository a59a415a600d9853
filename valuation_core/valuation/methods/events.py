"""Bad news never books a gain: ceilings on the prices of bonds whose lives have left their plan.

On its old spread, a bond that runs longer than planned would gain by its coupon. But an extension (展期) is distress,
and a call date that passes with no result (行权结果) most likely means only that the result is late. An issuer that
declines a call (不赎回) shows that it could not borrow more cheaply, so the bond is worth no more than its call.
"""

import numpy as np

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import LATE_NEWS_DAYS, BondEvent
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.models.rights import read_rights, unreported_calls
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import first_of, is_among
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices import extensions
from valuation_core.valuation.prices.confidence import UNOBSERVABLE_LEVEL
from valuation_core.valuation.prices.discounting import clean_from_spreads, implied_spread_bp
from valuation_core.valuation.prices.universe import Universe

NOTES = {
    BondEvent.CONCESSION: message("its holders have conceded an extension, so it is valued as distressed"),
    BondEvent.EXTENSION: message("its repayment has been put off, so it is valued as distressed"),
    BondEvent.ISSUER_CONCESSION: message("its issuer has put off a repayment, and has not traded since"),
    BondEvent.ISSUER_DEFAULT: message("its issuer is in default, and only its security spares it"),
    BondEvent.UNREPORTED_CALL: message(
        "its call date has passed with no result, so it is held at no more than its call price"
    ),
    BondEvent.SKIPPED_CALL: message(
        "its issuer has declined to call it, so it is held at no more than its call price until it trades"
    ),
}

_PRIOR_BAND_PCT = 30  # of the face: an extended bond's first trade may be anywhere from 40 to par


def with_events(universe: Universe, spreads: Rows, curves: Curves) -> Rows:
    """Give the day's ``spreads`` each bond's ``event``, and widen those at which a bond would pass its ceiling.

    An extended bond is worth no more than the prior until it trades, and never more than par.
    """
    bonds = universe.bonds
    today = universe.today
    last_trade_date = spreads["last_trade_date"]
    extended = extensions.is_extended(bonds, today)
    by_issuer = extensions.is_untraded_since_concession(bonds, last_trade_date, today)
    call_pct = _unreported_call_prices(bonds, last_trade_date, today)
    skipped_pct = _skipped_call_prices(bonds, last_trade_date)
    event = first_of(
        {
            BondEvent.CONCESSION: extensions.is_concession(bonds, today),
            BondEvent.EXTENSION: extended,
            BondEvent.ISSUER_CONCESSION: by_issuer,
            BondEvent.ISSUER_DEFAULT: _is_spared_by_security(universe),
            BondEvent.UNREPORTED_CALL: np.isfinite(call_pct),
            BondEvent.SKIPPED_CALL: np.isfinite(skipped_pct),
        }
    )
    on_prior = by_issuer | extensions.is_untraded_since_extension(bonds, last_trade_date, today)
    spreads = spreads.assign(event=event, on_prior=on_prior)

    prior_pct = universe.context.credit.extension_price_pct
    ceiling_pct = np.fmin(np.select([on_prior, extended], [prior_pct, 100], np.nan), np.fmin(call_pct, skipped_pct))
    rows = np.flatnonzero(np.isfinite(ceiling_pct) & spreads.has("spread_bp"))
    if not len(rows):
        return spreads
    face = universe.settled.face[rows]
    price = np.minimum(clean_from_spreads(universe, rows, spreads, curves), ceiling_pct[rows] / 100 * face)
    spread_bp = implied_spread_bp(universe, rows, price, curves, spreads.column("curve_code"))

    bpv = universe.instruments.quoted.take(rows).figures(price)["bpv"]
    band_bp = np.where(on_prior[rows], _PRIOR_BAND_PCT / 100 * face / bpv, np.nan)
    spreads = spreads.put(rows, spread_bp=spread_bp, uncertainty_bp=np.fmax(spreads["uncertainty_bp"][rows], band_bp))
    return spreads.assign(on_price=spreads["on_price"] | on_prior, distressed=spreads["distressed"] | on_prior)


def with_event_notes(rows: Rows, spreads: Rows) -> Rows:
    """Say what has befallen each bond. ``rows`` are valuations, under their bonds' positions.

    A bond in trouble is at level 3 of fair value, whatever it has traded at.
    """
    events = spreads.select(["event"]).take(rows.labels)
    befallen = ~events.is_in("event", "")
    if not befallen.any():
        return rows
    notes = zip(events["event"][befallen], rows["note"][befallen], strict=True)
    rows = rows.put(befallen, note=["; ".join(filter(None, [NOTES[event], note])) for event, note in notes])
    is_in_trouble = befallen & ~events.is_in("event", BondEvent.UNREPORTED_CALL, BondEvent.SKIPPED_CALL)
    return rows.put(is_in_trouble, fair_value_level=UNOBSERVABLE_LEVEL)


def _unreported_call_prices(bonds: Rows, last_trade_date: np.ndarray, today: np.datetime64) -> Floats:
    """Give the price of each call whose result is still unknown. It is NaN for any other bond.

    Some feeds never report a call that lapsed. So once a result is overdue, a trade since the call date stands for it.
    """
    prices = np.full(len(bonds), np.nan)
    rows = np.flatnonzero(bonds.has("call_schedule"))
    if len(rows):
        days = np.full(len(rows), day_numbers(today))
        call_day, call_price = unreported_calls(bonds.take(rows), days)
        has_lapsed = (days - call_day > LATE_NEWS_DAYS) & (day_numbers(last_trade_date)[rows] > call_day)
        prices[rows] = np.where(has_lapsed, np.nan, call_price)
    return prices


def _skipped_call_prices(bonds: Rows, last_trade_date: np.ndarray) -> Floats:
    """Give the price of each call that was declined, until the bond trades from its date on. It is NaN for any other.

    Where holders could also have put the bond on that date, they chose to stay, so that is no bad news.
    """
    prices = np.full(len(bonds), np.nan)
    is_declined = bonds.is_in("exercise_result", "lapsed") & bonds.has("call_schedule")
    rows = np.flatnonzero(is_declined & ~(last_trade_date >= bonds["exercise_date"]))
    if len(rows):
        rights = read_rights(bonds.take(rows))
        each = np.arange(len(rows))
        days = day_numbers(bonds["exercise_date"])[rows]
        prices[rows] = np.where(np.isnan(rights.puts.on(each, days)), rights.calls.on(each, days), np.nan)
    return prices


def _is_spared_by_security(universe: Universe) -> Bools:
    bonds = universe.bonds
    return (
        bonds["secured"] & ~bonds["guaranteed"] & is_among(bonds.column("issuer"), universe.spreading.column("issuer"))
    )
