"""The bonds of a day: which model and which curve each has, and why some have none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import DAY, MEAN_YEAR_DAYS, as_date, as_dates, day_numbers
from valuation_core.conventions.models import OFF_CURVE_MODELS, ON_CURVE_MODELS, Model
from valuation_core.conventions.problems import NO_PROBLEMS, all_problems, list_problems
from valuation_core.conventions.vocabulary import (
    LATE_NEWS_DAYS,
    RATING_RANKS,
    SECURITISED_TYPES,
    SOVEREIGN_TYPES,
)
from valuation_core.feeds.implied_terms import DEFAULT_GRADES, gap_faults
from valuation_core.pricing.bonds.agency_ratings import effective_ratings, rating_names
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, Strike
from valuation_core.pricing.bonds.kinds import bonds_by_model, model_of, model_problems
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.models.floater import Benchmark, project, unknown_benchmarks
from valuation_core.pricing.models.instruments import Instruments, day_problems, make_instruments, with_end_dates
from valuation_core.pricing.models.settings import CreditSettings, OptionSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import (
    Texts,
    among,
    first_of,
    is_among,
    places,
)
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import TEXT, Vector, joined, vector_of
from valuation_core.schema import terms
from valuation_core.schema.credit import DEFAULTS, ISSUER_RATIOS, RATING_MEMORY
from valuation_core.valuation.prices import defaults
from valuation_core.valuation.prices.assignment import assign_curves
from valuation_core.valuation.prices.judgement import Kind, Override, on_bonds
from valuation_core.valuation.prices.listings import for_every_listing, split_listings

_WHEN_ISSUED = 30 * DAY  # how long before its value date a bond's prices count
_PAYMENT_TERMS = [column.name for column in (*terms.PLAIN, *terms.FLOATING, *terms.OPTIONS, *terms.TRANCHES)]
_DIGEST_RANGE = 2**40  # small enough that a sum of a few dozen is exact in a float


@dataclass(frozen=True)
class PricingContext:
    """This is all that pricing needs, besides the bonds' terms, before any of the day's prices is read."""

    strike: Strike
    options: OptionSettings
    credit: CreditSettings
    ratings: Rows = field(default_factory=RATING_MEMORY.no_rows)  # those that are to pick curves
    defaults: Rows = field(default_factory=DEFAULTS.no_rows)
    benchmarks: Mapping[str, Benchmark] = field(default_factory=dict)
    volatility_bp: Mapping[str, float] = field(default_factory=dict)  # estimated, by curve
    overrides: Sequence[Override] = ()
    issuer_ratios: Rows = field(default_factory=ISSUER_RATIOS.no_rows)


@dataclass(frozen=True)
class Universe:
    """``bonds`` are those valued at a spread over a curve, with some about to be issued, in the order of
    ``instruments``. Each bond is in one frame, by its leading listing.
    """

    day: date
    context: PricingContext
    bonds: Rows
    instruments: Instruments
    off_curve: Rows  # bonds whose model has no spread over a curve, such as protection
    defaulted: Rows
    spreading: Rows  # defaults that reach their issuers' other bonds
    listings: Rows  # all but the leading ones
    excluded: Rows  # outstanding bonds that no model or curve fits, each with its reason
    problems: pd.DataFrame  # of terms, under the index label of each bond in the feed

    @property
    def today(self) -> np.datetime64:
        return as_date(self.day)

    @property
    def settled(self) -> BondsAtSettlement:
        return self.instruments.settled

    def leads(self, codes: Texts) -> Vector:
        return _leads(self.listings, codes)

    def latest_overrides(self, kinds: Sequence[Kind], codes: Texts) -> Rows:
        """The latest override of these kinds on each leading listing; an empty row where there is none."""
        return _latest_overrides(self.context, self.listings, kinds, codes)

    def positions(self, codes: Texts) -> Ints:
        """Find each listing's bond in ``bonds``. Its position is -1 if it is not there."""
        texts = vector_of(codes).as_type(TEXT)
        own = self.bonds.column("bond_code")
        positions = places(texts, own)
        if len(self.listings):
            of_others = np.flatnonzero(is_among(texts, self.listings.column("bond_code")))
            positions[of_others] = places(self.leads(texts.take(of_others)), own)
        return positions


def build_universe(feed: Rows, day: date, book: CurveBook, context: PricingContext) -> Universe:
    """Sort the checked bonds by how they are to be valued.

    Each gains ``issued``, ``model``, ``end_date``, ``curve_rating`` and what `assign_curves` gives. Those on a curve
    also gain ``term_years`` as the market quotes it, ``age_years``, ``peer_group``, ``is_credit`` and ``terms_digest``.
    """
    today = as_date(day)
    spreading = defaults.issuer_defaults(feed, today, context.defaults)
    feed = defaults.without_failed_guarantees(feed, spreading)
    gaps = _gaps(feed, today, spreading)
    feed = feed.assign(rating=effective_ratings(feed)).without_labels(gaps.index)
    alive, listings, mislisted = split_listings(_alive(feed, today))
    causes = defaults.default_causes(alive, today, spreading)
    alive = defaults.with_defaults_as_events(alive, today, spreading).assign(issued=alive["value_date"] <= today)

    caught = ~causes.is_in("cause", "")
    defaulted, unclear = _defaulted(alive.beside(causes).where(caught), today, context)
    alive, faulty = _sound(alive.where(~caught), today, context)
    alive = _with_curves(alive, today, book, context, listings)
    lacks_curve = _needs_curve(alive) & alive.is_in("curve_code", "")
    excluded = alive.select(["bond_code", "bond_name"]).where(lacks_curve & alive["issued"])
    excluded = excluded.assign(reason=message("no curve takes this type, issuer and currency"))

    bonds = alive.where(~lacks_curve & alive.is_in("model", ON_CURVE_MODELS)).labelled()
    instruments = _instruments(bonds, today, context)
    return Universe(
        day=day,
        context=context,
        bonds=_described(bonds, instruments, _pricing_days(bonds, today, context.strike)),
        instruments=instruments,
        off_curve=alive.where(~lacks_curve & alive.is_in("model", OFF_CURVE_MODELS) & alive["issued"]).labelled(),
        defaulted=defaulted,
        spreading=spreading,
        listings=listings,
        excluded=for_every_listing(excluded, listings),
        problems=all_problems(gaps, mislisted, unclear, faulty),
    )


def _gaps(feed: Rows, today: np.datetime64, spreading: Rows) -> pd.DataFrame:
    """List the terms that other terms show to be missing. What one listing shows, all the bond's listings lack."""
    # A bond that is rated as in default may be unpaid at its maturity, and must not pass as repaid.
    may_be_unpaid = feed.is_in("rating", DEFAULT_GRADES) & (feed["outstanding"] > 0) & ~feed.has("default_date")
    is_owed = _is_alive(feed, today) | (may_be_unpaid & ~(feed["termination_date"] <= today))
    if len(spreading):
        reached = defaults.default_causes(feed, today, spreading)["default_date"]
        feed = feed.assign(default_date=feed.filled("default_date", reached))
    bonds = feed.where(is_owed)
    found = list_problems(bonds.labels, gap_faults(bonds))
    if found.empty:
        return found
    lead = pd.Series(bonds.filled("primary_code", bonds["bond_code"]), bonds.labels, dtype="str")
    by_lead = found.assign(lead=lead).drop_duplicates(["lead", "column"]).set_index("lead")
    return lead[among(lead, lead[found.index])].to_frame("lead").join(by_lead, on="lead")[["column", "reason"]]


def _is_alive(feed: Rows, today: np.datetime64) -> Bools:
    """Find the bonds that still owe something, and those about to be issued."""
    in_default = defaults.in_default(feed, today)
    owing = np.where(in_default, ~(feed["termination_date"] <= today), ~(feed["maturity_date"] <= today))
    return (feed["value_date"] <= today + _WHEN_ISSUED) & owing


def _alive(feed: Rows, today: np.datetime64) -> Rows:
    """In the order of their codes."""
    order = feed.order_by("bond_code")
    return feed.take(order[_is_alive(feed, today)[order]])


def _with_curves(bonds: Rows, today: np.datetime64, book: CurveBook, context: PricingContext, listings: Rows) -> Rows:
    codes = bonds.column("bond_code")
    rating = _curve_ratings(bonds, context.ratings)
    if context.overrides:
        rating = _latest_overrides(context, listings, ["rating"], codes).filled("rating", rating)
    term_years = (bonds["end_date"] - today) / DAY / MEAN_YEAR_DAYS
    bonds = bonds.beside(assign_curves(bonds, term_years, rating, book)).assign(curve_rating=rating)
    if not context.overrides:
        return bonds
    # A price that judgement has set aside must not shape the curve either.
    set_aside = _latest_overrides(context, listings, ["exclude_sample", "price", "spread"], codes)
    return bonds.assign(is_sample=bonds["is_sample"] & ~set_aside.has("kind"))


def _needs_curve(bonds: Rows) -> Bools:
    """A credit-linked note has no spread, but it is discounted on its issuer's curve."""
    return bonds.is_in("model", ON_CURVE_MODELS) | bonds.is_in("bond_type", "cln")


def _instruments(bonds: Rows, today: np.datetime64, context: PricingContext) -> Instruments:
    days = _pricing_days(bonds, today, context.strike)
    return make_instruments(bonds, days, context.strike, context.benchmarks, context.options)


def _described(bonds: Rows, instruments: Instruments, days: Ints) -> Rows:
    peer_groups = {
        "abs": bonds.is_in("model", Model.ABS),
        "perpetual": bonds["perpetual"],
        "floater": bonds.is_in("coupon_type", "floating"),
    }
    return bonds.assign(
        model=instruments.facts.column("model"),
        term_years=instruments.quoted.term_years,
        age_years=np.maximum(days - day_numbers(bonds["value_date"]), 0) / MEAN_YEAR_DAYS,
        peer_group=first_of(peer_groups, "plain"),
        is_credit=~_is_government(bonds),
        terms_digest=_terms_digests(bonds),
    )


def part_of_universe(bonds: Rows, day: date, context: PricingContext) -> Universe:
    """Make some of a universe's ``bonds`` ready to be priced without the others."""
    instruments = _instruments(bonds.assign(model=model_of(bonds)), as_date(day), context)
    none = bonds.take(np.arange(0))
    return Universe(day, context, bonds, instruments, none, none, none, none, none, NO_PROBLEMS)


def yields_on(universe: Universe, rows: Ints, days: Ints, clean_price: Floats) -> Floats:
    """The yields, as the market quotes them, that clean prices of earlier days gave the bonds at ``rows``."""
    bonds = universe.bonds.take(rows)
    context = universe.context
    days = np.maximum(days, day_numbers(bonds["value_date"]))
    earlier = make_instruments(
        bonds.assign(model=model_of(bonds)), days, context.strike, context.benchmarks, context.options
    )
    yields = earlier.quoted.yield_from_clean(clean_price)
    # A yield to a date that has passed since says nothing of today, so the price stands.
    same_end = earlier.quoted.end_day == universe.instruments.quoted.end_day[rows]
    return np.where(same_end, yields, universe.instruments.quoted.take(rows).yield_from_clean(clean_price))


def _is_government(bonds: Rows) -> Bools:
    """Bonds of a government or a policy bank (利率债). A tranche that one has originated is credit all the same."""
    backed = bonds.is_in("issuer_type", ["government", "policy_bank"]) & ~bonds.is_in("bond_type", SECURITISED_TYPES)
    return backed | bonds.is_in("bond_type", SOVEREIGN_TYPES)


def _terms_digests(bonds: Rows) -> Floats:
    """A number for each bond that changes when a term that bears on its payments does."""
    digests = np.zeros(len(bonds))
    for place, name in enumerate(_PAYMENT_TERMS, 1):
        filled = bonds.has(name)
        if filled.any():
            digests[filled] += _hashes(bonds.column(name))[filled] % _DIGEST_RANGE * place
    return digests


def _hashes(cells: Vector) -> np.ndarray:
    """Stored digests rest on these, so they must stay as they are."""
    if cells.dtype != TEXT:
        return pd.util.hash_array(cells.values())
    places, distinct = cells.words()
    return pd.util.hash_array(distinct.held(), categorize=False)[places]


def _leads(listings: Rows, codes: Texts) -> Vector:
    codes = vector_of(codes).as_type(TEXT)
    if not len(listings):
        return codes
    listing = places(codes, listings.column("bond_code"))
    own = len(listings) + np.arange(codes.count)
    return joined([listings.column("lead"), codes]).take(np.where(listing >= 0, listing, own))


def _latest_overrides(context: PricingContext, listings: Rows, kinds: Sequence[Kind], codes: Texts) -> Rows:
    rows = on_bonds(context.overrides, kinds)
    return rows.assign(bond_code=_leads(listings, rows["bond_code"])).lookup(codes)


def _pricing_days(bonds: Rows, today: np.datetime64, strike: Strike) -> Ints:
    """A bond not yet issued is paid for on its value date, so that date is its strike."""
    value_day = day_numbers(bonds["value_date"])
    return np.maximum(day_numbers(today), value_day - 1 if strike == "end-of-day" else value_day)


def _defaulted(bonds: Rows, today: np.datetime64, context: PricingContext) -> tuple[Rows, pd.DataFrame]:
    if not len(bonds):
        return bonds, NO_PROBLEMS
    was_exercised = bonds.is_in("exercise_result", "exercised") & (bonds["exercise_date"] <= today)
    called = was_exercised & ~bonds.is_in("cause", "own")
    bonds = bonds.where(bonds["issued"] & ~called & ((bonds["outstanding"] > 0) | ~(bonds["maturity_date"] <= today)))
    bonds = _with_owed_coupons(bonds, today, context)
    problems = defaults.claim_problems(bonds)
    return bonds.without_labels(problems.index).labelled(), problems


def _with_owed_coupons(bonds: Rows, today: np.datetime64, context: PricingContext) -> Rows:
    """A floater owes the coupon that was current on the eve of its own default, or else today's."""
    floaters = bonds.labelled().where(bonds.is_in("coupon_type", "floating") & bonds.has("maturity_date"))
    if not len(floaters):
        return bonds
    floaters = floaters.without_labels(model_problems(floaters).index)
    own = floaters.is_in("cause", "own")
    last_owed = day_numbers(np.minimum(np.where(own, floaters["default_date"], today), floaters["maturity_date"]))
    days = np.maximum(np.where(own, last_owed - 1, last_owed), day_numbers(floaters["value_date"]))
    steps = project(floaters, make_terms(floaters), days, context.benchmarks).flat.steps
    return bonds.put(floaters.labels, coupon_pct=fill_nan(steps.value[steps.offsets[:-1]], floaters["coupon_pct"]))


def _sound(bonds: Rows, today: np.datetime64, context: PricingContext) -> tuple[Rows, pd.DataFrame]:
    """The bonds that have a payment to come and terms that their models can use, and the problems of the others."""
    special = ~bonds_by_model(bonds)[Model.DCF]  # the feed's own check has been through the rest
    if not special.any():
        return with_end_dates(bonds, context.options), NO_PROBLEMS
    checked = bonds.where(special)
    static = all_problems(model_problems(checked), unknown_benchmarks(checked, context.benchmarks))
    bonds = with_end_dates(bonds.without_labels(static.index), context.options)
    late = bonds.is_in("model", Model.ABS) & (bonds["end_date"] <= today) & (bonds["outstanding"] > 0)
    if late.any():
        legal_end = parse_schedule(bonds.where(late).column("legal_cash_flows")).last_day()
        bonds = bonds.put(late, end_date=as_dates(np.maximum(legal_end, 0)))
    ended = bonds["end_date"] <= today
    reason = message("has no payment left, but some face is outstanding")
    overdue = list_problems(bonds.labels, [("expected_cash_flows", reason, late & ended)])
    bonds = bonds.where(~ended)
    modelled = bonds.where(bonds.is_in("model", Model.TREE, Model.FLOATER))
    dated = day_problems(modelled, _pricing_days(modelled, today, context.strike), context.benchmarks, LATE_NEWS_DAYS)
    return bonds.without_labels(dated.index), all_problems(static, overdue, dated)


def _curve_ratings(bonds: Rows, memory: Rows) -> np.ndarray:
    """Take yesterday's implied rating where prices have borne on it.

    A new bond takes that of its issuer's bonds with the same agency rating, and any other bond takes the agency's.
    """
    memory = memory.where(memory["priced"] & ~memory.is_in("implied_rating", "C"))
    if not len(memory):
        return bonds["rating"]
    rank = memory.lookup(bonds.column("bond_code")).numbers_for("implied_rating", RATING_RANKS)
    kin = groups_by(bonds, "issuer", "rating", "guaranteed", "currency")
    of_kin = np.where(bonds.is_in("model", Model.ABS), np.nan, np.ceil(kin.median(rank))[kin.of_row])
    rank = fill_nan(rank, of_kin)
    return np.where(np.isnan(rank), bonds["rating"], rating_names(rank))
