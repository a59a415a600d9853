"""The steps that carry the indices forward, and check them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.indices import family
from valuation_core.indices.attribution import split_returns
from valuation_core.indices.candidates import candidates, index_prices, with_ratings
from valuation_core.indices.carbon import carbon_level
from valuation_core.indices.definitions import IndexSettings
from valuation_core.indices.universe import IndexDay
from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.steps.checks import Checked, check_product
from valuation_core.runtime.frames import among
from valuation_core.schema import credit, feeds, indices, products
from valuation_core.schema.columns import Table

_Tables = Callable[[Table], pd.DataFrame]


def compute_indices(run: Run) -> None:
    """Carry each index forward from yesterday's level."""
    settings = run.methodology.settings.indices
    feed = run.load(working.checked(feeds.BONDS))
    previous_day = run.previous.date if run.previous else run.day
    valuations = run.previous_recommended, run.recommended
    # Yesterday's prices are those that its levels were made from, whatever the settings are now.
    before = rated_prices(valuations[0], run.yesterday, settings)
    before = before.drop(columns=indices.INDEX_PRICES.names[1:]).merge(run.yesterday(indices.INDEX_PRICES))
    prices = rated_prices(valuations[1], run.load, settings)
    bonds = candidates(feed, prices, before, run.day, previous_day)
    if run.previous:
        days = (run.day - previous_day).days
        returns = split_returns(bonds, valuations, run.curves, run.universe, run.aged_past, days)
        bonds = pd.concat([bonds, returns], axis=1)
    levels = run.yesterday(indices.INDICES)
    held = run.yesterday(indices.CONSTITUENTS)
    departed = departures(valuations, run.load(products.UNVALUED))
    day = IndexDay(run.day, previous_day, run.methodology.calendar, bonds, levels, held, departed)
    for name, table in family.compute_indices(run.methodology.indices, day, settings)._asdict().items():
        run.save(products.PRODUCTS[name], table)
    run.save(indices.INDEX_PRICES, prices)
    trading = run.load(working.checked(indices.CARBON_DAILY))
    past = run.yesterday(indices.CARBON_INDEX)
    carbon = carbon_level(run.day, trading, past, settings.carbon_base_level)
    run.save(indices.CARBON_INDEX, pd.DataFrame([carbon] if carbon else []))


def check_indices(run: Run) -> list[Checked]:
    """A failure holds the day, and removes nothing: tomorrow needs every level."""
    constituents = run.load(indices.CONSTITUENTS)
    corrections = run.load(indices.DIVISOR_CHANGES)
    levels = check_levels(run.load(indices.INDICES), constituents, corrections, run.yesterday(indices.INDICES))
    is_once = ~constituents.duplicated(["index_code", "bond_code"])
    run.forget(indices.CONSTITUENTS)
    return [levels, check_product(indices.CONSTITUENTS.name, constituents, once=is_once)]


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


def rated_prices(valuations: pd.DataFrame, tables: _Tables, settings: IndexSettings) -> pd.DataFrame:
    return with_ratings(index_prices(valuations, settings), tables(credit.RATINGS))


def departures(valuations: tuple[pd.DataFrame, pd.DataFrame], unvalued: pd.DataFrame) -> pd.DataFrame:
    """Why each bond that was valued yesterday is no candidate today."""
    before, now = valuations
    defaulted = now[now["model"] == Model.DEFAULT].set_index("bond_code")["dirty_price"]
    gone = before["bond_code"][~among(before["bond_code"], now["bond_code"][now["model"] != Model.DEFAULT])]
    causes = {
        "it is in default": among(gone, defaulted.index),
        "it has no valuation": among(gone, unvalued["bond_code"]),
    }
    reason = np.select(list(causes.values()), list(causes), "it is repaid")
    return pd.DataFrame({"reason": reason, "value": defaulted.reindex(gone).to_numpy()}, pd.Index(gone))
