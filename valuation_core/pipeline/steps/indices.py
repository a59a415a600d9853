"""The steps that carry the indices forward, and check them."""

import numpy as np

from valuation_core.conventions.models import Model
from valuation_core.indices import family
from valuation_core.indices.attribution import split_returns
from valuation_core.indices.candidates import candidates, index_prices, with_ratings
from valuation_core.indices.universe import IndexDay
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.carbon import compute_carbon_index
from valuation_core.pipeline.steps.checks import Checked, check_product, record
from valuation_core.runtime.frames import first_of, is_among
from valuation_core.runtime.groups import groups_by, last_of_each, places_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, feeds, indices, products


def compute_indices(day: Day) -> None:
    """Carry each index forward from yesterday's level."""
    settings = day.methodology.settings.indices
    feed = day.rows(working.checked(feeds.BONDS))
    previous_day = day.state.day or day.date
    valuations = day.previous_recommended, day.recommended
    # Yesterday's prices are those that its levels were made from, whatever the settings are now.
    before = day.rows_of_yesterday(indices.INDEX_PRICES)
    before = before.assign(coupon_pct=valuations[0].lookup(before.column("bond_code"))["coupon_pct"])
    before = with_ratings(before, day.rows_of_yesterday(credit.RATINGS))
    prices = with_ratings(index_prices(valuations[1], settings), day.rows(credit.RATINGS))
    bonds = candidates(feed, prices, before, day.date, previous_day)
    if day.previous_curves:
        days = (day.date - previous_day).days
        returns = split_returns(bonds, valuations, day.curves, day.universe, day.aged_past, days)
        bonds = bonds.beside(returns)
    levels = day.rows_of_yesterday(indices.INDICES)
    held = day.rows_of_yesterday(indices.CONSTITUENTS)
    departed = _departures(valuations, day.rows(products.UNVALUED))
    index_day = IndexDay(day.date, previous_day, day.methodology.calendar, bonds, levels, held, departed)
    for name, table in family.compute_indices(day.methodology.indices, index_day, settings)._asdict().items():
        day.save(products.PRODUCTS[name], table)
    _find_missed_links(day)
    day.save(indices.INDEX_PRICES, prices)
    compute_carbon_index(day)


def _find_missed_links(day: Day) -> None:
    """A link takes effect on its own date or never, and an index must not go on at another level unnoticed."""
    known = day.state.methodology.settings.indices.links if day.state.methodology else {}
    computed = set(day.rows(indices.INDICES)["index_code"])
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
    constituents = day.rows(indices.CONSTITUENTS)
    corrections = day.rows(indices.DIVISOR_CHANGES)
    levels = check_levels(day.rows(indices.INDICES), constituents, corrections, day.rows_of_yesterday(indices.INDICES))
    is_once = groups_by(constituents, "index_code", "bond_code").is_first()
    record(day, levels, check_product(indices.CONSTITUENTS.name, constituents, once=is_once))


def check_levels(levels: Rows, constituents: Rows, corrections: Rows, before: Rows) -> Checked:
    """``corrections`` of the divisors must lead from those of the day ``before`` to today's."""
    keys = ["index_code", "index_type"]
    by_index = groups_by(constituents, "index_code")
    weights = constituents.take(by_index.first_rows).assign(total=by_index.sum(constituents["weight"]))
    weight_sum = weights.lookup(levels.column("index_code"), "index_code")["total"]
    corrected = corrections.select(keys).assign(divisor=corrections["divisor_after"])
    steps = last_of_each(Rows.concat([before.select([*keys, "divisor"]), corrected]), *keys)
    explained = steps.take_or_empty(places_by(levels, steps, *keys))["divisor"]
    unexplained = np.abs(explained / np.where(levels["divisor"] > 0, levels["divisor"], np.nan) - 1)
    return check_product("indices", levels, weight_sum=weight_sum, unexplained=unexplained)


def _departures(valuations: tuple[Rows, Rows], unvalued: Rows) -> Rows:
    """Why each bond that was valued yesterday is no candidate today."""
    before, today = valuations
    now = today.lookup(before.column("bond_code"))
    in_default = now.is_in("model", Model.DEFAULT)
    causes = {
        message("it is in default"): in_default,
        message("it has no valuation"): is_among(before.column("bond_code"), unvalued.column("bond_code")),
    }
    gone = before.select(["bond_code"]).assign(
        reason=first_of(causes, message("it is repaid")), value=now["dirty_price"]
    )
    return gone.where(in_default | ~now.has("model"))
