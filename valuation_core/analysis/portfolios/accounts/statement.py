"""The tables of the statement that follow from the holdings and their daily books."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from valuation_core.analysis.portfolios.accounts.amortisation import Ledger
from valuation_core.analysis.portfolios.accounts.books import FEN, Books, Groups, share
from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.pricing.bonds.schedules import NEVER
from valuation_core.runtime.messages import message
from valuation_core.schema.accounts import AMOUNTS

PORTFOLIO_KEYS = ["portfolio", "currency"]

_CALENDAR_DAYS = 366
# From article 12 of the CSRC's rules for money market funds (货币市场基金监督管理办法).
_WATCHED_PCT = 0.25
_LIMIT_PCT = 0.5
# A trade this far from the day's valuation, as a share of it, is more likely a slip than a bargain.
_FAR_FROM_VALUATION = 0.05


def after_tax(holdings: pd.DataFrame, tax_pct: float | None, exempt_types: Collection[str]) -> pd.DataFrame:
    kept = np.nan if tax_pct is None else np.where(holdings["bond_type"].isin(exempt_types), 1, 1 - tax_pct / 100)
    return holdings.assign(
        coupon_income_after_tax=(holdings["coupon_income"] * kept).round(FEN),
        accrued_after_tax=(holdings["accrued_interest"] * kept).round(FEN),
    )


def notes(books: Books, admitted_trades: pd.DataFrame, rates_pct: pd.Series) -> list[pd.Series]:
    """Give each kind of note, under the numbers of the holdings that it is about."""
    trades = books.trades
    valuation = books.published.clean_price[trades["close"], trades["bond"]]
    is_far = (trades["clean_price"] - valuation).abs() > _FAR_FROM_VALUATION * valuation
    is_uncosted = admitted_trades["is_opening"] & admitted_trades["carrying_amount"].isna()
    held = pd.Series(np.flatnonzero(books.face[-1] > 0))
    far_from_valuation = message(
        "a trade's price is over {share:.0%} from that day's valuation", share=_FAR_FROM_VALUATION
    )
    about = {
        message("it is not amortised, being in default or distress, or convertible"): held[~held.isin(rates_pct.index)],
        far_from_valuation: trades["holding"][is_far],
        message("it was repaid for less than its last value, so book any conversion as a sale"): _unconverted(books),
        message("it has no carrying_amount, so its cost is the opening value"): admitted_trades["holding"][is_uncosted],
    }
    return [pd.Series(text, holding.unique(), dtype="str") for text, holding in about.items()]


def _unconverted(books: Books) -> pd.Series:
    """Find the holdings of convertibles that were repaid while worth more. Their holders have most likely converted."""
    receipts = books.receipts[books.receipts["principal"] > 0]
    holding = receipts["holding"].to_numpy()
    converts = books.holdings["bond_type"].isin(EQUITY_LINKED_TYPES).to_numpy()[holding]
    last_price = books.prices.dirty[receipts["close"] - 1, books.bond[holding]]
    day = receipts["day"].to_numpy()
    repaid = books.lives.paid.amount_between(books.bond[holding], day - 1, day)
    return receipts["holding"][converts & (repaid < (1 - _FAR_FROM_VALUATION) * last_price)]


def totals(books: Books, holdings: pd.DataFrame, left_out: pd.Series) -> pd.DataFrame:
    """``left_out`` counts each portfolio's rows. A total is empty if the figure of any of its holdings is."""
    amounts = ["face_amount", *(column.name for column in AMOUNTS)]
    parts = []
    for column in ("portfolio", "accounting_class", "fair_value_level"):
        groups = Groups(holdings, list(dict.fromkeys([*PORTFOLIO_KEYS, column])))
        sums = pd.DataFrame(groups.sums(holdings[amounts].to_numpy().T).T.round(FEN), columns=amounts)
        parts.append(groups.keys.join(sums).assign(total_of=column, return_pct=books.returns(groups).total_pct))
    unbooked = left_out.index.difference(holdings["portfolio"].unique())
    rows = pd.concat([*parts, pd.DataFrame({"portfolio": unbooked, "total_of": "portfolio"})], ignore_index=True)
    rows["rows_left_out"] = left_out.reindex(rows["portfolio"], fill_value=0).to_numpy()
    return rows.sort_values(PORTFOLIO_KEYS, kind="stable")


def daily_returns(books: Books, portfolios: Groups) -> pd.DataFrame:
    returns = books.returns(portfolios)
    return portfolios.each_with("date", as_dates(books.period.days)).assign(
        closing_value=portfolios.sums(books.value).T.ravel().round(FEN),
        profit=portfolios.sums(books.profit).T.ravel().round(FEN),
        day_return_pct=100 * returns.daily.T.ravel(),
        return_pct=100 * (returns.growth.T.ravel() - 1),
    )


def level_transfers(books: Books, holdings: pd.DataFrame) -> pd.DataFrame:
    rows = holdings.assign(opening_level=books.published.level[0, books.bond])
    is_held = (rows["opening_face"] > 0) & (rows["face_amount"] > 0)
    return rows[is_held & ((rows["opening_level"] - rows["fair_value_level"]).abs() > 0)]


def calendar(books: Books) -> pd.DataFrame:
    """A bond in default is expected to pay nothing but the recoveries that its terms list."""
    lives = books.lives
    closes = books.period.days[-1]
    coming = books.payments(lives, closes, closes + _CALENDAR_DAYS)
    bond = books.bond[coming["holding"]]
    today = np.full(len(lives.bonds), closes)
    next_reset = np.where(lives.is_floater, lives.terms.coupon_steps.after(today).first_day(), NEVER)
    next_exercise = lives.rights.prices().after(today).first_day()
    is_open = (next_exercise < lives.end_day)[bond] & (coming["day"] >= next_exercise[bond])
    is_estimate = (coming["day"] > next_reset[bond]) | is_open | lives.is_tranche[bond]
    coming = coming.assign(status=np.where(is_estimate, "estimated", "due"))
    rows = pd.concat([books.receipts.assign(status="paid"), coming]).sort_values(["day", "holding"])
    return rows.join(books.holdings, on="holding").assign(payment_date=as_dates(rows["day"].to_numpy()))


def shadow_price(books: Books, ledger: Ledger, portfolios: Groups, net_assets: Mapping[str, float]) -> pd.DataFrame:
    """Deviation (偏离度) = (value − amortised cost) / net assets. The net assets that are given stand for every day."""
    days = books.period.days
    everyone = np.arange(len(books.lives.bonds))
    costs = []
    for close, day in enumerate(days):
        # The ledger may take an old coupon of a floater to be the current one, so its interest is made the books'.
        more_accrued = books.prices.accrued[close] - ledger.lives.balances(everyone, day).accrued_eod
        cost = ledger.carrying_amounts(day) + books.face[close] * more_accrued[books.bond] / 100
        costs.append(portfolios.sums(cost.round(FEN)))
    rows = portfolios.each_with("date", as_dates(days)).assign(
        closing_value=portfolios.sums(books.value).T.ravel().round(FEN),
        amortised_cost=np.column_stack(costs).ravel().round(FEN),
    )
    assets = rows["portfolio"].map(net_assets).astype(float).fillna(rows["amortised_cost"])
    deviation = pd.Series(100 * share((rows["closing_value"] - rows["amortised_cost"]).to_numpy(), assets.to_numpy()))
    # A close with no market repeats the last trading day's prices, and is no second day.
    is_new_day = np.tile(np.diff(books.period.published_days, prepend=NEVER) > 0, len(portfolios.keys))
    day_before = deviation.shift().where(is_new_day)
    thresholds = {
        "below_0.5_two_days": (deviation < -_LIMIT_PCT) & (day_before < -_LIMIT_PCT),
        "below_0.5": deviation <= -_LIMIT_PCT,
        "below_0.25": deviation <= -_WATCHED_PCT,
        "above_0.5": deviation >= _LIMIT_PCT,
    }
    threshold = pd.Series(np.select(list(thresholds.values()), list(thresholds), ""), dtype="str")
    return rows.assign(net_assets=assets, deviation_pct=deviation, threshold=threshold.mask(threshold == ""))


def concentration(holdings: pd.DataFrame) -> pd.DataFrame:
    held = holdings[holdings["face_amount"] > 0].groupby([*PORTFOLIO_KEYS, "issuer"])
    rows = held[["face_amount", "closing_value"]].sum().assign(bond_count=held["bond_code"].nunique()).reset_index()
    rows["weight_pct"] = 100 * rows["closing_value"] / rows.groupby(PORTFOLIO_KEYS)["closing_value"].transform("sum")
    return rows.sort_values([*PORTFOLIO_KEYS, "closing_value"], ascending=[True, True, False])
