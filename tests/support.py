"""A small made-up market, and ways to run it."""

import email.policy
import io
import json
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import parse_cells
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pricing.curves import tables as curve_tables
from valuation_core.pricing.curves.key_yields import fit_key_yields, hermite_curves
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.schema import credit, day_state, feeds, products
from valuation_core.valuation.credit.morning import CreditMemory
from valuation_core.valuation.credit.ratings import rate_bonds, with_opening_ratings
from valuation_core.valuation.methods.daily import recommended_rows, value_day
from valuation_core.valuation.methods.day_spreads import DayEvidence, spreads_of_day
from valuation_core.valuation.methods.market_day import MarketMemory, MarketRules, Yesterday, read_market
from valuation_core.valuation.methods.price_changes import TwoDays, price_changes
from valuation_core.valuation.prices.discounting import with_aged_prices
from valuation_core.valuation.prices.sampling import carry_spreads, fit_day
from valuation_core.valuation.prices.spreads import recall, remember
from valuation_core.valuation.prices.starts import starting_valuations
from valuation_core.valuation.prices.universe import PricingContext, build_universe

METHODOLOGY = load_methodology()
DAYS = METHODOLOGY.calendar.business_days(date(2024, 3, 4), date(2024, 4, 30))
TERMS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 15)
ISSUERS = {"T": ("treasury", "中华人民共和国财政部", 0.0), "K": ("policy_bank", "国家开发银行", 0.15)}


def read_csv(text):
    return pd.read_csv(io.StringIO(text), dtype={"bond_code": str})


def bond(code, years=3, **changes):
    bond_type, issuer, _ = ISSUERS.get(code[0], ("mtn", f"issuer of {code}", 0))
    return {
        "bond_code": code,
        "bond_type": bond_type,
        "issuer": issuer,
        "market": "interbank",
        "currency": "CNY",
        "coupon_type": "fixed",
        "coupon_pct": 2.5,
        "frequency": 1,
        "value_date": "2024-01-15",
        "maturity_date": f"{2024 + years}-01-15",
        "outstanding": 1e10,
    } | changes


def price(code, yield_pct, **changes):
    return {"bond_code": code, "source": "trade", "yield_pct": yield_pct, "face_amount": 5e8} | changes


def fair(years, letter="T"):
    return round(2.6 - 0.8 * np.exp(-years / 5) + ISSUERS[letter][2], 4)


def market_bonds():
    return [bond(f"{letter}{years}", years) for letter in ISSUERS for years in TERMS]


def market_prices(shift_bp=0, letters="TK", without=()):
    codes = [(f"{letter}{years}", fair(years, letter)) for letter in letters for years in TERMS]
    return [price(code, round(level + shift_bp / 100, 4)) for code, level in codes if code not in without]


def as_csv(rows, **columns):
    frame = pd.DataFrame([columns | row for row in rows])
    return frame.to_csv(index=False) if rows else "date,bond_code,source,yield_pct\n"


def typed(rows, table, **columns):
    parsed = parse_cells(read_cells(as_csv(rows, **columns).encode(), "made.csv", table).rows, table)
    assert parsed.problems.empty, parsed.problems
    return parsed.values


def with_settings(**sections):
    settings = METHODOLOGY.settings
    changed = {name: getattr(settings, name).model_copy(update=values) for name, values in sections.items()}
    return settings.model_copy(update=changed)


def text_of(message):
    return message.get_body(["plain"]).get_content()


class Replay:
    """Selection, curves and valuation from one day to the next, without files."""

    def __init__(self, bonds=None, settings=METHODOLOGY.settings):
        self.bonds = market_bonds() if bonds is None else bonds
        self.settings = settings
        self._days = DAYS
        self.memory = day_state.SPREADS.empty()
        self.curves = {}
        credit_memory = CreditMemory(credit.EVIDENCE.empty(), credit.DISTRESS.empty())
        tables = (day_state.QUOTES, day_state.SUSPECTS, day_state.SMALL_TRADES)
        self.market_memory = MarketMemory(*(table.empty() for table in tables), credit_memory)
        self.openings = credit.OPENING_VALUATIONS.empty()
        self._last_day = None
        self.rows = products.VALUATIONS.empty()
        self._keys = day_state.KEY_YIELDS.empty()
        self._yield_spreads = day_state.YIELD_SPREADS.empty()
        self._ratings = credit.RATING_MEMORY.empty()
        self._defaults = credit.DEFAULTS.empty()
        self.benchmarks = {}
        self.reports = credit.FINANCIALS.empty()

    def day(self, prices):
        day, *self._days = self._days
        return self.typed_day(day, typed(self.bonds, feeds.BONDS), typed(prices, feeds.PRICES, date=day))

    def typed_day(self, day, bonds, prices):
        settings = self.settings
        book = METHODOLOGY.curves
        ratings = with_opening_ratings(self._ratings, self.openings)
        known = PricingContext(
            settings.strike, settings.options, settings.credit, ratings, self._defaults, self.benchmarks
        )
        self.universe = universe = build_universe(bonds, day, book, known)
        before = self.curves
        recommended_before = recommended_rows(self.rows)
        past = recall(universe, self.memory, before, settings.spreads)
        starts = starting_valuations(universe, self.memory, self.openings, products.VALUATIONS.empty())
        rules = MarketRules(book, settings.selection, settings.spreads, settings.curves, settings.credit_spreads)
        yesterday = Yesterday(self._last_day, before, past, self.market_memory)
        market = read_market(universe, prices.rename(columns={"date": "price_date"}), starts, yesterday, rules)
        self.prices = market.prices
        self.market_memory = market.memory
        self._last_day = day
        self.issuers = market.issuer_spreads.set_index("issuer")

        selected = day_state.SELECTED_PRICES.pad(self.prices.query("status == 'selected'"))
        self.curves, samples, _, refit_bp = fit_day(
            universe, past, selected, before, book, settings.curves, settings.spreads
        )
        carried = carry_spreads(
            universe, past, selected, before, self.curves, book, settings.curves, settings.spreads.premiums
        )
        evidence = DayEvidence(carried, selected.assign(refit_bp=refit_bp), starts, market.credit_values)
        now = spreads_of_day(universe, evidence, self.curves, self.curves, settings.spreads, settings.confidence)
        self._keys = fit_key_yields(book, self.curves, samples, self._keys, settings.chinabond, settings.curves)
        self.hermites = hermite_curves(book, self._keys)
        state = (self.hermites, self._yield_spreads, self.reports)
        marks = value_day(universe, now, selected, self.curves, *state, settings.spreads, settings.confidence)
        rated = rate_bonds(universe, market.credit_values, ratings, settings.ratings, settings.credit_spreads)
        self.memory = remember(universe, now, self.memory)
        self._yield_spreads = marks.yield_spreads
        self._ratings = rated.memory
        self._defaults = marks.recovered.memory
        self.rows = products.VALUATIONS.pad(marks.valuations)
        days = TwoDays((recommended_before, recommended_rows(self.rows)), (before, self.curves))
        aged = with_aged_prices(universe, past, before)
        self._changes = partial(price_changes, universe, days, aged, now, market.credit_values)
        tables = (
            recommended_rows(self.rows),
            recommended_rows(self.rows, "chinabond"),
            marks.unvalued,
            rated.ratings,
            marks.recovered.recoveries,
        )
        self.valuations, self.chinabond, self.unvalued, self.ratings, self.recoveries = (
            table.set_index("bond_code") for table in tables
        )
        return self

    def changes(self):
        return self._changes().set_index("bond_code")

    def rates(self, curve_type="par"):
        table = curve_tables.rates_table(METHODOLOGY.curves, self.curves).query("curve_type == @curve_type")
        return table.pivot(index="tenor_years", columns="curve_code", values="rate_pct")

    def outcomes(self, code):
        rows = self.prices[self.prices["bond_code"] == code]
        return [reason or status for status, reason in zip(rows["status"], rows["reason"], strict=True)]


class Desk:
    """An inbox and a home, driven through the command."""

    def __init__(self, root, bondval):
        self.root = root
        self.inbox = root / "inbox"
        self.home = root / "home"
        self.bondval = bondval

    @property
    def installation(self):
        return Installation(load_config(self.home))

    def feed(self, day, bonds=None, prices=None):
        self.write(f"{day}/bonds.csv", as_csv(market_bonds() if bonds is None else bonds))
        self.write(f"{day}/prices.csv", as_csv(market_prices() if prices is None else prices, date=day))

    def write(self, name, text):
        (self.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        (self.inbox / name).write_text(text, encoding="utf-8")

    def run(self, day, *more, expect=0):
        return self.bondval("run", "--inbox", self.inbox, "--home", self.home, "--date", day, *more, expect=expect)

    def export(self, product, day, *more):
        return self.bondval("export", product, "--home", self.home, "--date", day, *more).table

    def do(self, *words, expect=0):
        return self.bondval(*words, "--home", self.home, expect=expect)

    def mail(self):
        """The outbox, oldest first."""
        files = sorted((self.home / "outbox").glob("*.eml"), key=lambda path: path.stat().st_mtime_ns)
        return [email.message_from_bytes(path.read_bytes(), policy=email.policy.default) for path in files]

    def tables(self, day):
        """The hash of each published table."""
        files = self.installation.catalogue.latest(day).files
        return {name: file.sha256 for name, file in files.items() if name.endswith((".parquet", ".csv"))}

    def recommended(self, day):
        return self.export("valuations", day, "--method", "shch").query("recommended").set_index("bond_code")

    def published_file(self, day, name):
        catalogue = self.installation.catalogue
        return catalogue.read(catalogue.latest(day).files[name])

    def report(self, day):
        return json.loads(self.published_file(day, "report.json"))

    def snapshot(self):
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in self.home.rglob("*") if path.is_file()}
