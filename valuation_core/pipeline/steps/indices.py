"""The steps that carry the indices forward, and check them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.indices import family
from valuation_core.indices.attribution import split_returns
from valuation_core.indices.candidates import candidates, index_prices, with_ratings
from valuation_core.indices.definitions import IndexSettings
from valuation_core.indices.universe import IndexDay
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.carbon import compute_carbon_index
from valuation_core.pipeline.steps.checks import Checked, check_product, record
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, feeds, indices, products
from valuation_core.schema.columns import Table

_Tables = Callable[[Table], pd.DataFrame]


def compute_indices(day: Day) -> None:
    """Carry each index forward from yesterday's level."""
    settings = day.methodology.settings.indices
    feed = day.load(working.checked(feeds.BONDS))
    previous_day = day.state.day or day.date
    valuations = day.previous_recommended, day.recommended
    # Yesterday's prices are those that its levels were made from, whatever the settings are now.
    before = _rated_prices(valuations[0], day.yesterday, settings)
    before = before.drop(columns=indices.INDEX_PRICES.names[1:]).merge(day.yesterday(indices.INDEX_PRICES))
    prices = _rated_prices(valuations[1], day.load, settings)
    bonds = candidates(feed, prices, before, day.date, previous_day)
    if day.previous_curves:
        days = (day.date - previous_day).days
        returns = split_returns(bonds, valuations, day.curves, day.universe, day.aged_past, days)
        bonds = pd.concat([bonds, returns], axis=1)
    levels = day.yesterday(indices.INDICES)
    held = day.yesterday(indices.CONSTITUENTS)
    departed = _departures(valuations, day.load(products.UNVALUED))
    index_day = IndexDay(day.date, previous_day, day.methodology.calendar, bonds, levels, held, departed)
    for name, table in family.compute_indices(day.methodology.indices, index_day, settings)._asdict().items():
        day.save(products.PRODUCTS[name], table)
    _find_missed_links(day)
    day.save(indices.INDEX_PRICES, prices)
    compute_carbon_index(day)


def _find_missed_links(day: Day) -> None:
    """A link takes effect on its own date or never, and an index must not go on at another level unnoticed."""
    known = day.state.methodology.settings.indices.links if day.state.methodology else {}
    computed = set(day.load(indices.INDICES)["index_code"])
    for code, link in day.methodology.settings.indices.links.items():
        is_due = known.get(code) != link or (day.state.day or day.date) < link.date
        if is_due and (link.date < day.date or (link.date == day.date and code not in computed)):
            text = message(
                "{code} has no level on {date} to link; give the administrator's of a later business day",
                code=code,
                date=link.date,
            )
            day.find("hold", "index", text)


def check_indices(day: Day) -> None:
    """A failure holds the day, and removes nothing: tomorrow needs every level."""
    constituents = day.load(indices.CONSTITUENTS)
    corrections = day.load(indices.DIVISOR_CHANGES)
    levels = check_levels(day.load(indices.INDICES), constituents, corrections, day.yesterday(indices.INDICES))
    is_once = ~constituents.duplicated(["index_code", "bond_code"])
    record(day, levels, check_product(indices.CONSTITUENTS.name, constituents, once=is_once))


def check_levels(
    levels: pd.DataFrame, constituents: pd.DataFrame, corrections: pd.DataFrame, before: pd.DataFrame
) -> Checked:
    """``corrections`` of the divisors must lead from those of the day ``before`` to today's."""
    keys = ["index_code", "index_type"]
    weights = constituents.groupby("index_code")["weight"].sum()
    steps = pd.concat([before[[*keys, "divisor"]], corrections[keys].assign(divisor=corrections["divisor_after"])])
    explained = levels[keys].merge(steps.drop_duplicates(keys, keep="last"), "left")["divisor"].set_axis(levels.index)
    unexplained = (explained / levels["divisor"].where(levels["divisor"] > 0) - 1).abs()
    return check_product(
        "indices", levels, weight_sum=levels["index_code"].map(weights).astype(float), unexplained=unexplained
    )


def _rated_prices(valuations: pd.DataFrame, tables: _Tables, settings: IndexSettings) -> pd.DataFrame:
    return with_ratings(index_prices(valuations, settings), tables(credit.RATINGS))


def _departures(valuations: tuple[pd.DataFrame, pd.DataFrame], unvalued: pd.DataFrame) -> pd.DataFrame:
    """Why each bond that was valued yesterday is no candidate today."""
    before, now = valuations
    defaulted = now[now["model"] == Model.DEFAULT].set_index("bond_code")["dirty_price"]
    gone = before["bond_code"][~among(before["bond_code"], now["bond_code"][now["model"] != Model.DEFAULT])]
    causes = {
        message("it is in default"): among(gone, defaulted.index),
        message("it has no valuation"): among(gone, unvalued["bond_code"]),
    }
    reason = np.select(list(causes.values()), list(causes), message("it is repaid"))
    return pd.DataFrame({"reason": reason, "value": defaulted.reindex(gone).to_numpy()}, pd.Index(gone))
