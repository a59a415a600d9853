"""A portfolio against an index (Brinson 归因), by type of bond. With w and W the weights, and r and b the returns,

    allocation = (w − W) × (b of the type − b of the index),    selection = w × (r − b) within the type.

A day's effects grow with the portfolio's return before it and the index's after it. So they add up to the difference
of the two compounded returns.
"""

import numpy as np
import pandas as pd

from valuation_core.analysis.portfolios.accounts.books import Books, Groups, share
from valuation_core.analysis.portfolios.accounts.period import Period
from valuation_core.conventions.rules import close_to
from valuation_core.conventions.vocabulary import BOND_TYPES
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.indices import CONSTITUENTS, INDICES
from valuation_core.schema.products import VALUATIONS
from valuation_core.valuation.methods.daily import recommended_frame

WHOLE = "all"

_DAYS_A_YEAR = 250  # the interbank market has about so many business days
_TYPES = pd.Index(list(BOND_TYPES))
_PRICES = VALUATIONS.only("method recommended bond_code bond_type clean_price accrued accrued_eod remaining_principal")


def against_index(books: Books, portfolios: Groups, index_code: str) -> pd.DataFrame:
    index_weights, type_returns, index_returns = _index_by_type(books.period, index_code)
    returns = books.returns(portfolios)
    types = Groups(books.holdings, ["portfolio", "currency", "bond_type"])
    of_types = books.returns(types)
    profits = types.sums(books.profit)
    owner = pd.Series(portfolios.number).groupby(types.number).first().to_numpy()
    is_published = books.period.published_days == books.period.days
    tables = []
    for number, keys in enumerate(portfolios.keys.to_dict("records")):
        own = np.flatnonzero(owner == number)
        columns = places(types.keys["bond_type"].iloc[own], _TYPES)
        weights, contributions, own_returns = np.zeros((3, *index_weights.shape))
        weights[:, columns] = share(of_types.capital[:, own], of_types.capital[:, own].sum(axis=1, keepdims=True))
        contributions[:, columns] = share(profits[:, own], returns.capital[:, [number]])
        own_returns[:, columns] = of_types.daily[:, own]
        # The portfolio is compared only on days on which it held something.
        is_held = returns.capital[:, [number]] > 0
        benchmark = index_returns[:, None] * is_held
        index_growth = np.cumprod(1 + benchmark, axis=0)
        linking = returns.growth_before[:, [number]] * index_growth[-1] / index_growth * is_held
        table = pd.DataFrame(
            {
                "bond_type": _TYPES,
                "weight_pct": 100 * share(weights.sum(axis=0), is_held.sum(axis=0)),
                "index_weight_pct": 100 * share((index_weights * is_held).sum(axis=0), is_held.sum(axis=0)),
                "return_pct": _compounded_pct(own_returns),
                "index_return_pct": _compounded_pct(type_returns * is_held),
                "allocation_pct": 100 * (linking * (weights - index_weights) * (type_returns - benchmark)).sum(axis=0),
                "selection_pct": 100 * (linking * (contributions - weights * type_returns)).sum(axis=0),
            }
        )
        excess = pd.Series(returns.daily[:, number] - index_returns)[is_held[:, 0] & is_published]
        whole = table.drop(columns="bond_type").sum().to_dict() | {
            "bond_type": WHOLE,
            "return_pct": returns.total_pct[number],
            "index_return_pct": 100 * (index_growth[-1, 0] - 1),
            "tracking_error_pct": 100 * excess.std() * np.sqrt(_DAYS_A_YEAR),
        }
        table["return_pct"] = table["return_pct"].where(table["weight_pct"] > 0)
        table["index_return_pct"] = table["index_return_pct"].where(table["index_weight_pct"] > 0)
        table = table[(table["weight_pct"] > 0) | (table["index_weight_pct"] > 0)]
        tables.append(pd.concat([pd.DataFrame([whole]), table]).assign(index_code=index_code, **keys))
    return pd.concat(tables)


def _compounded_pct(daily: Floats) -> Floats:
    return 100 * (np.prod(1 + daily, axis=0) - 1)


def _index_by_type(period: Period, index_code: str) -> tuple[Floats, Floats, Floats]:
    """Give the index's weights and returns by close and type, and its own return by close.

    What its bonds' valuations do not explain of its return, such as interest on its cash, is shared among the types.
    A type that it lacks has the return of the whole.
    """
    if period.opening is None:
        raise InputError(
            message(
                "the index needs a level at the opening, but {why_no_opening}", why_no_opening=period.why_no_opening
            )
        )
    catalogue = period.uncached()
    levels = np.array([index_level(catalogue, manifest, index_code) for manifest in period.manifests if manifest])
    index_returns = np.append(0, levels[1:] / levels[:-1] - 1)
    weights, contributions = np.zeros((2, len(period.days), len(_TYPES)))
    before = recommended_frame(catalogue.table(period.opening, _PRICES))
    for close, manifest in enumerate(period.manifests[1:], 1):
        today = recommended_frame(catalogue.table(manifest, _PRICES))
        members = catalogue.table(manifest, CONSTITUENTS.only("index_code bond_code opening_weight"))
        members = members[members["index_code"] == index_code]
        days = period.published_days[close] - period.published_days[close - 1]
        old, new = (rows_for(rows, members["bond_code"]) for rows in (before, today))
        own = pd.DataFrame(
            {"weight": members["opening_weight"], "earned": members["opening_weight"] * _returns(old, new, days)}
        )
        sums = own.groupby(new["bond_type"]).sum().reindex(_TYPES, fill_value=0)
        weights[close] = share(sums["weight"].to_numpy(), sums[["weight"]].sum().to_numpy())
        contributions[close] = sums["earned"]
        before = today
    unexplained = index_returns - contributions.sum(axis=1)
    type_returns = np.where(weights > 0, share(contributions, weights) + unexplained[:, None], index_returns[:, None])
    return weights, type_returns, index_returns


def _returns(old: pd.DataFrame, new: pd.DataFrame, days: int) -> pd.Series:
    """Give each bond's change of clean price, with the principal repaid and the days' interest, over its old price."""
    repaid = old["remaining_principal"] - new["remaining_principal"]
    interest = (old["accrued_eod"] - old["accrued"]) * days
    return (new["clean_price"] - old["clean_price"] + repaid + interest) / (old["clean_price"] + old["accrued"])


def index_level(catalogue: Catalogue, manifest: Manifest, index_code: str) -> float:
    levels = catalogue.table(manifest, INDICES.only("index_code index_type level"))
    levels = levels[levels["index_type"] == "total_return"].set_index("index_code")["level"]
    if index_code not in levels.index:
        hint = close_to(index_code, levels.index) or message("; see `bondval index list`")
        raise InputError(
            message(
                "no index {index_code!r} is published on {date}{hint}",
                index_code=index_code[:60],
                date=manifest.date,
                hint=hint,
            )
        )
    return float(levels[index_code])
