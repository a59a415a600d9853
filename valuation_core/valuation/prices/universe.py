"""The bonds of a day: which model and which curve each has, and why some have none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import MEAN_YEAR_DAYS, as_dates, day_numbers
from valuation_core.conventions.models import OFF_CURVE_MODELS, ON_CURVE_MODELS, Model
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import (
    LATE_NEWS_DAYS,
    RATING_RANKS,
    RATINGS,
    SECURITISED_TYPES,
    SOVEREIGN_TYPES,
)
from valuation_core.feeds.implied_terms import DEFAULT_GRADES, gap_faults
from valuation_core.pricing.bonds.agency_ratings import effective_ratings
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, Strike
from valuation_core.pricing.bonds.kinds import model_of, model_problems
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.models.floater import Benchmark, project, unknown_benchmarks
from valuation_core.pricing.models.instruments import Instruments, day_problems, make_instruments, with_end_dates
from valuation_core.pricing.models.settings import CreditSettings, OptionSettings
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import among, numbers_for, places, rows_for, rows_where
from valuation_core.runtime.messages import message
from valuation_core.schema import terms
from valuation_core.schema.credit import DEFAULTS, ISSUER_RATIOS, RATING_MEMORY
from valuation_core.valuation.prices import defaults
from valuation_core.valuation.prices.assignment import assign_curves
from valuation_core.valuation.prices.judgement import Kind, Override, on_bonds
from valuation_core.valuation.prices.listings import for_every_listing, split_listings

_WHEN_ISSUED = pd.Timedelta(days=30)  # how long before its value date a bond's prices count
_PAYMENT_TERMS = [column.name for column in (*terms.PLAIN, *terms.FLOATING, *terms.OPTIONS, *terms.TRANCHES)]
_DIGEST_RANGE = 2**40  # small enough that a sum of a few dozen is exact in a float


@dataclass(frozen=True)
class PricingContext:
    """This is all that pricing needs, besides the bonds' terms, before any of the day's prices is read."""

    strike: Strike
    options: OptionSettings
    credit: CreditSettings
    ratings: pd.DataFrame = field(default_factory=RATING_MEMORY.empty)  # those that are to pick curves
    defaults: pd.DataFrame = field(default_factory=DEFAULTS.empty)
    benchmarks: Mapping[str, Benchmark] = field(default_factory=dict)
    volatility_bp: Mapping[str, float] = field(default_factory=dict)  # estimated, by curve
    overrides: Sequence[Override] = ()
    issuer_ratios: pd.DataFrame = field(default_factory=ISSUER_RATIOS.empty)


@dataclass(frozen=True)
class Universe:
    """``bonds`` are those valued at a spread over a curve, with some about to be issued, in the order of
    ``instruments``. Each bond is in one frame, by its leading listing.
    """

    day: date
    context: PricingContext
    bonds: pd.DataFrame
    instruments: Instruments
    off_curve: pd.DataFrame  # bonds whose model has no spread over a curve, such as protection
    defaulted: pd.DataFrame
    spreading: pd.DataFrame  # defaults that reach their issuers' other bonds
    listings: pd.DataFrame  # all but the leading ones
    excluded: pd.DataFrame  # outstanding bonds that no model or curve fits, each with its reason
    problems: pd.DataFrame  # of terms, under the index label of each bond in the feed

    @property
    def settled(self) -> BondsAtSettlement:
        return self.instruments.settled

    def leads(self, codes: pd.Series) -> pd.Series:
        return _leads(self.listings, codes)

    def latest_overrides(self, kinds: Sequence[Kind], codes: pd.Series) -> pd.DataFrame:
        """The latest override of these kinds on each leading listing; an empty row where there is none."""
        return _latest_overrides(self.context, self.listings, kinds, codes)

    def positions(self, codes: pd.Series) -> Ints:
        """Find each listing's bond in ``bonds``. Its position is -1 if it is not there."""
        return places(self.leads(codes), self.bonds["bond_code"])


def build_universe(feed: pd.DataFrame, day: date, book: CurveBook, context: PricingContext) -> Universe:
    """Sort the checked bonds by how they are to be valued.

    Each gains ``issued``, ``model``, ``end_date``, ``curve_rating`` and what `assign_curves` gives. Those on a curve
    also gain ``term_years`` as the market quotes it, ``age_years``, ``peer_group``, ``is_credit`` and ``terms_digest``.
    """
    today = pd.Timestamp(day)
    spreading = defaults.issuer_defaults(feed, today, context.defaults)
    feed = defaults.without_failed_guarantees(feed, spreading)
    gaps = _gaps(feed, today, spreading)
    feed = feed.assign(rating=effective_ratings(feed))
    if len(gaps):
        feed = feed.drop(gaps.index)
    alive, listings, mislisted = split_listings(_alive(feed, today))
    causes = defaults.default_causes(alive, today, spreading)
    alive = defaults.with_defaults_as_events(alive, today, spreading).assign(issued=alive["value_date"] <= today)

    caught = (causes["cause"] != "").to_numpy()
    defaulted, unclear = _defaulted(alive[caught].assign(**causes[caught]), today, context)
    alive, faulty = _sound(rows_where(alive, ~caught), today, context)
    alive = _with_curves(alive, today, book, context, listings)
    reason = _why_excluded(alive)
    excluded = alive[["bond_code", "bond_name"]].assign(reason=reason)[(reason != "") & alive["issued"]]

    bonds = rows_where(alive, (reason == "") & alive["model"].isin(ON_CURVE_MODELS)).reset_index(drop=True)
    instruments = _instruments(bonds, today, context)
    return Universe(
        day=day,
        context=context,
        bonds=_described(bonds, instruments, _pricing_days(bonds, today, context.strike)),
        instruments=instruments,
        off_curve=alive[(reason == "") & alive["model"].isin(OFF_CURVE_MODELS) & alive["issued"]].reset_index(
            drop=True
        ),
        defaulted=defaulted,
        spreading=spreading,
        listings=listings,
        excluded=for_every_listing(excluded, listings),
        problems=pd.concat([gaps, mislisted, unclear, faulty]),
    )


def _gaps(feed: pd.DataFrame, today: pd.Timestamp, spreading: pd.DataFrame) -> pd.DataFrame:
    """List the terms that other terms show to be missing. What one listing shows, all the bond's listings lack."""
    # A bond that is rated as in default may be unpaid at its maturity, and must not pass as repaid.
    may_be_unpaid = feed["rating"].isin(DEFAULT_GRADES) & (feed["outstanding"] > 0) & feed["default_date"].isna()
    is_owed = _is_alive(feed, today) | (may_be_unpaid & ~(feed["termination_date"] <= today))
    default_dates = feed["default_date"]
    if len(spreading):
        default_dates = default_dates.fillna(defaults.default_causes(feed, today, spreading)["default_date"])
    bonds = rows_where(feed.assign(default_date=default_dates), is_owed)
    found = list_problems(bonds.index, gap_faults(bonds))
    if found.empty:
        return found
    lead = feed["primary_code"].fillna(feed["bond_code"])[is_owed]
    by_lead = found.assign(lead=lead).drop_duplicates(["lead", "column"]).set_index("lead")
    return lead[among(lead, lead[found.index])].to_frame("lead").join(by_lead, on="lead")[["column", "reason"]]


def _is_alive(feed: pd.DataFrame, today: pd.Timestamp) -> pd.Series:
    """Find the bonds that still owe something, and those about to be issued."""
    in_default = defaults.in_default(feed, today)
    owing = np.where(in_default, ~(feed["termination_date"] <= today), ~(feed["maturity_date"] <= today))
    return (feed["value_date"] <= today + _WHEN_ISSUED) & owing


def _alive(feed: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """In the order of their codes."""
    codes = feed["bond_code"][_is_alive(feed, today)]
    return feed.loc[codes.sort_values(kind="stable").index]


def _with_curves(
    bonds: pd.DataFrame, today: pd.Timestamp, book: CurveBook, context: PricingContext, listings: pd.DataFrame
) -> pd.DataFrame:
    rating = _curve_ratings(bonds, context.ratings)
    if context.overrides:
        rating = _latest_overrides(context, listings, ["rating"], bonds["bond_code"])["rating"].fillna(rating)
    term_years = (bonds["end_date"] - today).dt.days / MEAN_YEAR_DAYS
    bonds = pd.concat([bonds, assign_curves(bonds, term_years, rating, book).assign(curve_rating=rating)], axis=1)
    if context.overrides:
        # A price that judgement has set aside must not shape the curve either.
        set_aside = _latest_overrides(context, listings, ["exclude_sample", "price", "spread"], bonds["bond_code"])
        bonds["is_sample"] &= set_aside["kind"].isna()
    return bonds


def _why_excluded(bonds: pd.DataFrame) -> np.ndarray:
    # A credit-linked note has no spread, but it is discounted on its issuer's curve.
    needs_curve = bonds["model"].isin(ON_CURVE_MODELS) | (bonds["bond_type"] == "cln")
    return np.where(
        needs_curve & (bonds["curve_code"] == ""), message("no curve takes this type, issuer and currency"), ""
    )


def _instruments(bonds: pd.DataFrame, today: pd.Timestamp, context: PricingContext) -> Instruments:
    days = _pricing_days(bonds, today, context.strike)
    return make_instruments(bonds, days, context.strike, context.benchmarks, context.options)


def _described(bonds: pd.DataFrame, instruments: Instruments, days: Ints) -> pd.DataFrame:
    peer_groups = {
        "abs": bonds["model"] == Model.ABS,
        "perpetual": bonds["perpetual"],
        "floater": bonds["coupon_type"] == "floating",
    }
    return bonds.assign(
        model=instruments.facts["model"],
        term_years=instruments.quoted.term_years,
        age_years=np.maximum(days - day_numbers(bonds["value_date"]), 0) / MEAN_YEAR_DAYS,
        peer_group=np.select(list(peer_groups.values()), list(peer_groups), "plain"),
        is_credit=~_is_government(bonds),
        terms_digest=_terms_digests(bonds),
    )


def part_of_universe(bonds: pd.DataFrame, day: date, context: PricingContext) -> Universe:
    """Make some of a universe's ``bonds`` ready to be priced without the others."""
    instruments = _instruments(bonds.assign(model=model_of(bonds)), pd.Timestamp(day), context)
    none = bonds.iloc[:0]
    return Universe(day, context, bonds, instruments, none, none, none, none, none, none)


def yields_on(universe: Universe, rows: Ints, days: Ints, clean_price: Floats) -> Floats:
    """The yields, as the market quotes them, that clean prices of earlier days gave the bonds at ``rows``."""
    bonds = universe.bonds.iloc[rows]
    context = universe.context
    days = np.maximum(days, day_numbers(bonds["value_date"]))
    earlier = make_instruments(
        bonds.assign(model=model_of(bonds)), days, context.strike, context.benchmarks, context.options
    )
    yields = earlier.quoted.yield_from_clean(clean_price)
    # A yield to a date that has passed since says nothing of today, so the price stands.
    same_end = earlier.quoted.end_day == universe.instruments.quoted.end_day[rows]
    return np.where(same_end, yields, universe.instruments.quoted.take(rows).yield_from_clean(clean_price))


def _is_government(bonds: pd.DataFrame) -> pd.Series:
    """Bonds of a government or a policy bank (利率债). A tranche that one has originated is credit all the same."""
    backed = bonds["issuer_type"].isin(["government", "policy_bank"]) & ~bonds["bond_type"].isin(SECURITISED_TYPES)
    return backed | bonds["bond_type"].isin(SOVEREIGN_TYPES)


def _terms_digests(bonds: pd.DataFrame) -> Floats:
    """A number for each bond that changes when a term that bears on its payments does."""
    stated = bonds[_PAYMENT_TERMS].dropna(axis=1, how="all")
    digests = np.zeros(len(bonds))
    for name, column in stated.items():
        filled = column.notna().to_numpy()
        hashes = pd.util.hash_pandas_object(column[filled], index=False).to_numpy() % _DIGEST_RANGE
        digests[filled] += hashes * (_PAYMENT_TERMS.index(name) + 1)
    return digests


def _leads(listings: pd.DataFrame, codes: pd.Series) -> pd.Series:
    return codes if listings.empty else rows_for(listings, codes)["lead"].fillna(codes)


def _latest_overrides(
    context: PricingContext, listings: pd.DataFrame, kinds: Sequence[Kind], codes: pd.Series
) -> pd.DataFrame:
    rows = on_bonds(context.overrides, kinds)
    return rows_for(rows.assign(bond_code=_leads(listings, rows["bond_code"])), codes)


def _pricing_days(bonds: pd.DataFrame, today: pd.Timestamp, strike: Strike) -> Ints:
    """A bond not yet issued is paid for on its value date, so that date is its strike."""
    value_day = day_numbers(bonds["value_date"])
    return np.maximum(day_numbers(today), value_day - 1 if strike == "end-of-day" else value_day)


def _defaulted(bonds: pd.DataFrame, today: pd.Timestamp, context: PricingContext) -> tuple[pd.DataFrame, pd.DataFrame]:
    if bonds.empty:
        return bonds, list_problems(bonds.index, [])
    called = (bonds["exercise_result"] == "exercised") & (bonds["exercise_date"] <= today) & (bonds["cause"] != "own")
    bonds = bonds[bonds["issued"] & ~called & ((bonds["outstanding"] > 0) | ~(bonds["maturity_date"] <= today))]
    if bonds.empty:
        return bonds, list_problems(bonds.index, [])
    bonds = bonds.assign(coupon_pct=_owed_coupons(bonds, today, context))
    problems = defaults.claim_problems(bonds)
    return bonds.drop(problems.index).reset_index(drop=True), problems


def _owed_coupons(bonds: pd.DataFrame, today: pd.Timestamp, context: PricingContext) -> pd.Series:
    """A floater owes the coupon that was current on the eve of its own default, or else today's."""
    floaters = bonds[(bonds["coupon_type"] == "floating") & bonds["maturity_date"].notna()]
    floaters = floaters.drop(model_problems(floaters).index)
    own = floaters["cause"] == "own"
    last_owed = day_numbers(floaters["default_date"].where(own, today).clip(upper=floaters["maturity_date"]))
    days = np.maximum(np.where(own, last_owed - 1, last_owed), day_numbers(floaters["value_date"]))
    steps = project(floaters, make_terms(floaters), days, context.benchmarks).flat.steps
    current_pct = pd.Series(steps.value[steps.offsets[:-1]], floaters.index)
    return current_pct.reindex(bonds.index).fillna(bonds["coupon_pct"])


def _sound(bonds: pd.DataFrame, today: pd.Timestamp, context: PricingContext) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bonds that have a payment to come and terms that their models can use, and the problems of the others."""
    special = model_of(bonds) != Model.DCF  # the feed's own check has been through the rest
    if not special.any():
        return with_end_dates(bonds, context.options), list_problems(bonds.index[:0], [])
    checked = bonds[special]
    static = pd.concat([model_problems(checked), unknown_benchmarks(checked, context.benchmarks)])
    bonds = with_end_dates(rows_where(bonds, ~bonds.index.isin(static.index)), context.options)
    late = (bonds["model"] == Model.ABS) & (bonds["end_date"] <= today) & (bonds["outstanding"] > 0)
    if late.any():
        bonds.loc[late, "end_date"] = as_dates(
            np.maximum(parse_schedule(bonds["legal_cash_flows"][late]).last_day(), 0)
        )
    ended = bonds["end_date"] <= today
    reason = message("has no payment left, but some face is outstanding")
    overdue = list_problems(bonds.index, [("expected_cash_flows", reason, late & ended)])
    bonds = rows_where(bonds, ~ended)
    modelled = bonds[bonds["model"].isin([Model.TREE, Model.FLOATER])]
    dated = day_problems(modelled, _pricing_days(modelled, today, context.strike), context.benchmarks, LATE_NEWS_DAYS)
    return rows_where(bonds, ~bonds.index.isin(dated.index)), pd.concat([static, overdue, dated])


def _curve_ratings(bonds: pd.DataFrame, memory: pd.DataFrame) -> pd.Series:
    """Take yesterday's implied rating where prices have borne on it.

    A new bond takes that of its issuer's bonds with the same agency rating, and any other bond takes the agency's.
    """
    memory = memory[memory["priced"].astype(bool) & (memory["implied_rating"] != "C")]
    if memory.empty:
        return bonds["rating"]
    ranks = memory[["bond_code"]].assign(rank=numbers_for(memory["implied_rating"], RATING_RANKS))
    rank = rows_for(ranks, bonds["bond_code"])["rank"]
    kin = rank.groupby([bonds[key] for key in ("issuer", "rating", "guaranteed", "currency")], dropna=False)
    rank = rank.fillna(np.ceil(kin.transform("median")).mask(bonds["model"] == Model.ABS))
    return rank.map(dict(enumerate(RATINGS))).astype("str").fillna(bonds["rating"])
