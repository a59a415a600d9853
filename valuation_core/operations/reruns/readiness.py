"""What an inbox lacks for a first day, and what each lack will cost. The day is tried in memory."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import as_date, day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import RATING_RANKS, SOVEREIGN_TYPES
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import Collected, collect_bonds, collect_prices, collect_until
from valuation_core.feeds.values import describe
from valuation_core.feeds.wording import counted, some
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.steps import feed_checks
from valuation_core.pricing.bonds.kinds import is_perpetual, model_of, model_problems
from valuation_core.pricing.models.instruments import day_problems, with_end_dates
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import among
from valuation_core.schema import products
from valuation_core.schema.inputs import INPUTS
from valuation_core.storage.objects import ObjectStore, open_store

_EXAMPLES = 2
_MOST_CAUSES = 8
_FEWEST_TREASURIES = 5  # for a curve that is fitted along its length
# What a problem in one of these columns means to the user, and the vendors' fields that cure it.
_USUAL_CAUSES = {
    "call_schedule": ("options but no dates", "特殊条款, 回售日 and 赎回日"),
    "coupon_steps": ("a past reset without its coupon", "利率说明"),
    "benchmark": ("a floating rate without its benchmark", "基准利率"),
    "margin_bp": ("a floating rate without its margin", "固定利差"),
    "issue_price": ("a discount but no issue price", "发行价格"),
    "expected_cash_flows": ("a pool but no expected payments", "its cash flows"),
}
_COSTS = {
    "opening_valuations": "a bond that has not traded starts on its curve, without a spread of its own",
    "curve_history": "there is no VaR until enough days are published, and options take a set volatility",
    "fixings": "floaters need their current coupon in the bonds feed",
    "swap_quotes": "there are no swap curves, and floaters' benchmarks are held flat",
}


class Readiness(NamedTuple):
    obstacles: list[str]  # each keeps the day from being published
    costs: list[str]
    summary: str


def assess(installation: Installation, inbox: str, day: date) -> Readiness:
    store = open_store(inbox)
    terms = collect_bonds(store, day)
    prices = collect_prices(store, day, installation.methodology.calendar.shift(day, -1), {})
    obstacles = [feed.fault for feed in (terms, prices) if feed.fault]
    if terms.fault:
        return Readiness(obstacles, list(_absent_feeds(store, day)), "")
    sound, problems = _sound_bonds(terms, day, installation.methodology.settings.options)
    count = len(sound) + problems["row"].nunique()
    summary = f"{len(sound):,} of {counted(count, 'bond')} have the terms that they need."
    costs = [*_lost_bonds(problems), *_weak_terms(sound)]
    if not prices.fault:
        rows = feed_checks.check_prices(prices.cells, terms.cells["bond_code"]).checked
        priced = sound[among(sound["bond_code"], rows.rows["bond_code"])]
        summary += f" {len(priced):,} of them have a price."
        costs += _price_costs(rows.quarantine, priced)
        if priced.empty:
            obstacles.append(f"no price of {day} is for a bond that can be valued; do the two feeds' codes agree?")
        else:
            trial = _try_the_day(installation, inbox, day)
            obstacles += trial.obstacles
            costs += trial.costs
            summary += trial.summary
    return Readiness(obstacles, [*costs, *_absent_feeds(store, day)], summary)


def _try_the_day(installation: Installation, inbox: str, day: date) -> Readiness:
    """Only a run can tell which curves the prices reach, and what the gate will say."""
    try:
        (tables,) = advance_through(open_store(inbox), day, day, installation.methodology)
    except InputError as error:
        return Readiness([f"a trial of the day fails: {error}"], [], "")
    unvalued = tables.load(products.UNVALUED)
    valued = tables.load(products.VALUATIONS)["bond_code"].nunique()
    starved = unvalued[unvalued["cause"] == "no_market_data"]
    costs = []
    if len(starved):
        costs.append(f"{_having(starved)} no prices near enough, and will not be valued ({_examples(starved)}).")
    obstacles = [f"the gate will hold the day: {reason}" for reason in tables.examination().hold_reasons]
    return Readiness(obstacles, costs, f" A trial of the day values {valued:,}.")


def _sound_bonds(terms: Collected, day: date, settings: OptionSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bonds that are alive on the day and can be valued, and the problems of those that cannot."""
    checked = feed_checks.check_bonds(terms.cells)
    today = as_date(day)
    bonds = checked.rows.where((checked.rows["value_date"] <= today) & ~(checked.rows["maturity_date"] <= today))
    bonds = bonds.assign(model=model_of(bonds), perpetual=is_perpetual(bonds))
    problems = model_problems(bonds.where(~bonds.is_in("model", Model.DCF) & ~bonds.has("default_date")))
    bonds = bonds.without_labels(problems.index)
    # A floater's coupon may come from the fixings, which are not read here.
    is_fixed = ~bonds.is_in("coupon_type", "floating")
    optional = bonds.where(bonds.is_in("model", Model.TREE) & is_fixed & ~bonds.has("default_date"))
    days = np.full(len(optional), day_numbers(today))
    unknown = day_problems(with_end_dates(optional, settings), days, {})
    found = pd.concat([checked.quarantine, describe(pd.concat([problems, unknown]), terms.cells)])
    return bonds.without_labels(unknown.index).frame(), found[found["reason"] != feed_checks.REPEATED]


def _lost_bonds(problems: pd.DataFrame) -> Iterator[str]:
    """Each bond counts under its first problem."""
    first = problems.drop_duplicates("row").fillna({"column": "", "value": ""})
    is_usual = first["column"].isin(_USUAL_CAUSES) & ((first["value"] == "") | (first["column"] == "coupon_steps"))
    for column, rows in first[is_usual].groupby("column"):
        cause, fields = _USUAL_CAUSES[column]
        yield f"{_having(rows)} {cause}, and will not be valued ({_examples(rows)}). Export {fields}."
    yield from _by_cause(first[~is_usual], "bond", "will not be valued")


def _by_cause(problems: pd.DataFrame, noun: str, fate: str) -> Iterator[str]:
    groups = sorted(problems.fillna("").groupby(["column", "reason"]), key=lambda group: -len(group[1]))
    for (column, reason), rows in groups[:_MOST_CAUSES]:
        values = some(map(repr, rows["value"][rows["value"] != ""]), _EXAMPLES)
        cause = " ".join(filter(None, [column or "the row", values and f"such as {values}", reason[:90]]))
        yield f"{counted(len(rows), noun)} {fate}: {cause} ({_examples(rows)})."
    others = sum(len(rows) for _, rows in groups[_MOST_CAUSES:])
    if others:
        yield f"{counted(others, noun)} {fate} for other causes, which `bondval check` lists."


def _weak_terms(bonds: pd.DataFrame) -> Iterator[str]:
    credit = bonds[~bonds["bond_type"].isin(SOVEREIGN_TYPES)]
    unrated = credit[~credit["rating"].isin(RATING_RANKS) & credit["issuer_rating"].isna()]
    uncalled = credit[credit["bond_type"].isin(["tier2", "tlac"]) & credit["call_schedule"].isna()]
    unreset = credit[credit["perpetual"] & credit["coupon_reset"].isna()]
    lacks = [
        (unrated, "no long-term rating, and so no curve to start from", "Export 主体评级."),
        (uncalled, "no call, although bank capital nearly always has, and will run to maturity", "Export 赎回日."),
        (unreset, "no maturity and no reset, and will be valued without one", "Give coupon_reset and its margin."),
    ]
    for rows, lack, cure in lacks:
        if len(rows):
            yield f"{_having(rows)} {lack} ({_examples(rows)}). {cure}"
    if credit["bond_type"].isin(["mtn", "enterprise", "corporate"]).any() and (credit["issuer_type"] != "lgfv").all():
        yield "No bond is marked as an LGFV's (城投), so any will take other companies' curves. Export 是否城投债."


def _price_costs(quarantine: pd.DataFrame, priced: pd.DataFrame) -> Iterator[str]:
    yield from _by_cause(quarantine.drop_duplicates("row"), "price", "will not be used")
    treasuries = int((priced["bond_type"] == "treasury").sum())
    if treasuries < _FEWEST_TREASURIES:
        yield f"There are prices for only {counted(treasuries, 'treasury bond')}, whose curve all the others rest on."


def _absent_feeds(inbox: ObjectStore, day: date) -> Iterator[str]:
    for name, cost in _COSTS.items():
        feed = collect_until(inbox, INPUTS[name], day) if name in INPUTS else None
        if feed and feed.fault:
            yield f"The feed {name} cannot be read: {feed.fault}"
        elif feed is None or feed.cells.empty:
            yield f"Without {name}, {cost}."


def _having(rows: pd.DataFrame) -> str:
    return f"{counted(len(rows), 'bond')} {'has' if len(rows) == 1 else 'have'}"


def _examples(rows: pd.DataFrame) -> str:
    return some(rows["bond_code"].fillna("no code"), _EXAMPLES)
