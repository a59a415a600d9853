"""The day's valuation of defaulted bonds (违约债): the valuation recovery times the unpaid claim."""

from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.dates import NOT_A_DATE, day_numbers
from valuation_core.conventions.models import Model
from valuation_core.pricing.models import recovery
from valuation_core.pricing.models.settings import CreditSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import is_among, rows_for
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import DEFAULTS, RECOVERIES
from valuation_core.valuation.methods.rows import DESCRIPTION
from valuation_core.valuation.methods.traded_recoveries import confirmed_recoveries
from valuation_core.valuation.prices.confidence import confidence_in_default
from valuation_core.valuation.prices.universe import Universe

PAID_UP = 0.005  # per 100: a smaller claim rounds to nothing
_ASSUMED = {
    "industry": message("the issuer has no usable report, so the liquidation recovery is its industry's"),
    "market": message("the issuer has no usable report, so the liquidation recovery is the market's"),
    "prior": message("no defaulted issuer has a usable report, so the liquidation recovery is the prior"),
}


class DefaultedValuations(NamedTuple):
    valuations: Rows
    recoveries: Rows
    memory: Rows


def value_defaulted(universe: Universe, selected: Rows, reports: Rows, previous: Rows) -> DefaultedValuations:
    """Price = valuation recovery (估值回收率) × unpaid claim (未偿付债权), per 100 of original face.

    A bond whose claim has been paid in full has no row. ``reports`` is in the form of the financials feed, and
    ``previous`` has yesterday's recommended valuations.
    """
    if not len(universe.defaulted):
        return DefaultedValuations(Rows({}), RECOVERIES.no_rows(), _remember(universe, RECOVERIES.no_rows()))
    bonds = universe.defaulted.frame()
    today = pd.Timestamp(universe.day)
    # A bond that has not itself defaulted is still being paid, so its claim is today's.
    claim_date = bonds["default_date"].where(bonds["cause"] == "own", today)
    principal, claim = recovery.unpaid(bonds, day_numbers(claim_date), int(day_numbers(today)))
    trades = selected.assign(bond_code=universe.leads(selected.column("bond_code"))).lookup(bonds["bond_code"]).frame()
    table = _recoveries(universe, claim, trades, reports.frame(), previous)
    rows = _valuation_rows(table, principal, trades)
    owed = claim > PAID_UP
    recoveries = Rows.of(table[owed])
    return DefaultedValuations(Rows.of(rows[owed]), recoveries, _remember(universe, recoveries))


def _recoveries(
    universe: Universe, claim: Floats, trades: pd.DataFrame, reports: pd.DataFrame, previous: Rows
) -> pd.DataFrame:
    """Give each defaulted bond its liquidation, price and valuation recoveries, in percent."""
    bonds = universe.defaulted.frame()
    today = pd.Timestamp(universe.day)
    memory = universe.context.defaults.frame()
    remembered = rows_for(memory, bonds["bond_code"])
    yesterday = previous.select(["bond_code", "model", "clean_price"]).lookup(bonds["bond_code"]).frame()
    eve_pct = (100 * yesterday["clean_price"] / claim).where(yesterday["model"] != Model.DEFAULT)
    traded_pct = 100 * trades["clean_price"] / claim

    rates = _liquidation_rates(bonds, reports, universe.context.credit)
    table = pd.concat([bonds[[*DESCRIPTION, "issuer", "subordinated", "default_date", "cause"]], rates], axis=1).assign(
        claim=claim,
        price_recovery_pct=traded_pct.fillna(remembered["price_recovery_pct"]),
        last_price_date=remembered["last_price_date"].mask(traded_pct.notna(), today),
        eve_pct=eve_pct.fillna(remembered["eve_pct"]),
    )
    evidence = table.assign(
        traded_pct=traded_pct,
        witnesses=trades["witnesses"],
        previous_pct=remembered["confirmed_pct"],
        defaults_today=bonds["default_date"] == today,
    )
    table["confirmed_pct"] = confirmed_recoveries(evidence, memory)
    table["recovery_pct"] = recovery.valuation_recovery(table)
    override_price = universe.latest_overrides(["price"], bonds["bond_code"])["value"]
    table["recovery_pct"] = (100 * pd.Series(override_price) / claim).fillna(table["recovery_pct"])
    return table


def _liquidation_rates(bonds: pd.DataFrame, reports: pd.DataFrame, settings: CreditSettings) -> pd.DataFrame:
    issuers = bonds.groupby("issuer")[["industry"]].first()
    reported = recovery.liquidation_rates(reports[reports["issuer"].isin(issuers.index)], settings)
    return recovery.with_fallbacks(issuers, reported, settings).reindex(bonds["issuer"]).reset_index(drop=True)


def _valuation_rows(recoveries: pd.DataFrame, principal: Floats, trades: pd.DataFrame) -> pd.DataFrame:
    """A defaulted bond trades flat, so its clean and dirty prices are the same."""
    price = recoveries["recovery_pct"] * recoveries["claim"] / 100
    return recoveries[[*DESCRIPTION, "last_price_date", "recovery_pct"]].assign(
        model=Model.DEFAULT,
        basis="recovery",
        recommended=True,
        remaining_principal=principal,
        **dict.fromkeys(("accrued", "accrued_eod"), 0.0),
        **dict.fromkeys(("clean_price", "dirty_price", "dirty_price_eod"), price),
        **dict.fromkeys(("market_clean_price", "market_dirty_price", "market_dirty_price_eod"), trades["clean_price"]),
        price_source=trades["source"].fillna("none"),
        note=recoveries["recovery_source"]
        .map(_ASSUMED)
        .mask(recoveries["recovery_pct"] == recoveries["confirmed_pct"]),
        **confidence_in_default(recoveries),
    )


def _remember(universe: Universe, table: Rows) -> Rows:
    """Keep today's rows, and each default that still spreads although its bond is paid, ended or missing."""
    if not len(universe.spreading) and not len(table):
        return DEFAULTS.no_rows()
    spreading = first_of_each(universe.spreading, "bond_code")
    spreads = is_among(table.column("bond_code"), spreading.column("bond_code"))
    today = table.put(~spreads, default_date=NOT_A_DATE).assign(unpaid=table.is_in("cause", "own"))
    rest = spreading.where(~is_among(spreading.column("bond_code"), table.column("bond_code")))
    remembered = universe.context.defaults.lookup(rest.column("bond_code"))
    rest = remembered.beside(rest).assign(unpaid=remembered["unpaid"] & ~rest["listed"])
    return Rows.concat([DEFAULTS.conform_rows(today), DEFAULTS.conform_rows(rest)]).sorted_by("bond_code")
