"""A small made-up market, and ways to run it."""

import email.policy
import io
import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import parse_cells
from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pipeline.state import State
from valuation_core.pipeline.steps.valuation_checks import checked_price_changes
from valuation_core.pipeline.tables import Derived, Tables
from valuation_core.pricing.curves import tables as curve_tables
from valuation_core.pricing.curves.key_yields import hermite_curves
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.schema import credit, day_state, feeds, history, products
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY
from valuation_core.schema.rates import SWAP_CURVES
from valuation_core.valuation.methods.daily import recommended_frame
from valuation_core.valuation.prices.benchmarks import make_benchmarks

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


_NO_RATES = (SWAP_CURVES.no_rows(), history.FIXING_HISTORY.no_rows())


class Replay:
    """`advance` from checked feeds to valuations, day after day. A test may set what other feeds would give."""

    STEPS = step_order.steps_up_to("value_bonds")[2:]  # after the feeds are checked, and the swap curves built

    def __init__(self, bonds=None, settings=METHODOLOGY.settings):
        self.bonds = market_bonds() if bonds is None else bonds
        self.settings = settings
        self.state = State()
        self.openings = credit.OPENING_VALUATIONS.empty()
        self.benchmarks = make_benchmarks(DAYS[0], settings.benchmarks, METHODOLOGY.swaps, *_NO_RATES)
        self.reports = credit.FINANCIALS.empty()
        self.ratios = credit.ISSUER_RATIOS.empty()
        self._days = DAYS

    def day(self, prices):
        day, *self._days = self._days
        return self.typed_day(day, typed(self.bonds, feeds.BONDS), typed(prices, feeds.PRICES, date=day))

    def typed_day(self, day, bonds, prices):
        methodology = METHODOLOGY.model_copy(update={"settings": self.settings})
        inputs = Inputs(day, {}, lambda feed: bonds.astype("str").fillna("").assign(file="", row=bonds.index))
        before = self.state
        self.state, tables = advance(
            before, inputs, methodology, steps=self.STEPS, tables=self._checked_feeds(day, bonds, prices)
        )
        self.tables = tables
        # Valuations go unchecked, so that a test sees whatever the models give.
        self.rows = tables.load(working.draft(products.VALUATIONS))
        tables.save(products.VALUATIONS, self.rows)
        self._day = Day(graph.STEPS["check_valuations"], before, inputs, methodology, tables, Manner())

        self.universe = self._day.universe
        fits = tables.load(products.CURVE_FITS).set_index("curve_code")[["sample_count", "uncrossing_bp", "note"]]
        facts = fits.fillna({"note": ""}).to_dict("index")
        self.curves = {code: replace(built, **facts.get(code, {})) for code, built in self._day.curves.items()}
        self.hermites = hermite_curves(METHODOLOGY.curves, tables.rows(day_state.KEY_YIELDS))
        # Columns that a test has added to its prices come back beside what became of each.
        added = prices.drop(columns=feeds.PRICES.names)
        self.prices = tables.load(products.PRICES).join(added, on="row")
        self.memory = tables.load(day_state.SPREADS)
        self.issuers = tables.load(working.draft(credit.ISSUER_SPREADS)).set_index("issuer")
        self.valuations = recommended_frame(self.rows).set_index("bond_code")
        self.chinabond = recommended_frame(self.rows, "chinabond").set_index("bond_code")
        self.unvalued = (
            tables.load(working.draft(products.UNVALUED)).query("cause != 'no_model'").set_index("bond_code")
        )
        rating_changes = tables.load(credit.RATING_CHANGES).set_index("bond_code")[["previous_rating", "reason"]]
        self.ratings = tables.load(working.draft(credit.RATINGS)).set_index("bond_code").join(rating_changes)
        self.recoveries = tables.load(credit.RECOVERIES).set_index("bond_code")
        return self

    def _checked_feeds(self, day, bonds, prices):
        tables = Tables(day)
        tables.save(working.checked(feeds.BONDS), bonds.assign(position=bonds.index))
        prices = prices.rename(columns={"date": "price_date"}).assign(file="", row=prices.index)
        tables.save(working.checked(feeds.PRICES), prices)
        tables.save(working.checked(credit.OPENING_VALUATIONS), self.openings)
        tables.save(CONVERTIBLE_MEMORY, CONVERTIBLE_MEMORY.empty())
        tables.save(working.checked(credit.ISSUER_RATIOS), self.ratios)
        tables.save(working.MORNING_CURVE_CHANGES, history.CURVE_CHANGES.empty())
        tables.save(credit.REPORTS, self.reports.rename(columns={"date": "report_date"}))
        tables.derived["benchmarks"] = Derived(self.benchmarks, frozenset(), frozenset())
        return tables

    def changes(self):
        return checked_price_changes(self._day).rows.frame().set_index("bond_code")

    def rates(self, curve_type="par"):
        table = curve_tables.rates_table(METHODOLOGY.curves, self.curves).frame().query("curve_type == @curve_type")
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
