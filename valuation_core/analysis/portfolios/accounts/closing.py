"""Closing a period: from a holder's files and the published days to every table of the accounts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.bonds.revaluation import published_knowledge
from valuation_core.analysis.exports import no_market_note, published_methodology, terms_on
from valuation_core.analysis.portfolios.accounts import statement
from valuation_core.analysis.portfolios.accounts.admission import admit
from valuation_core.analysis.portfolios.accounts.against_index import against_index
from valuation_core.analysis.portfolios.accounts.amortisation import COST_METHODS, Ledger
from valuation_core.analysis.portfolios.accounts.attribution import Effects
from valuation_core.analysis.portfolios.accounts.books import FEN, Books, Groups
from valuation_core.analysis.portfolios.accounts.exposure import Exposure
from valuation_core.analysis.portfolios.accounts.period import Period
from valuation_core.analysis.portfolios.accounts.provisions import Provisions
from valuation_core.analysis.portfolios.accounts.transactions import HOLDING_KEYS, read_blotter
from valuation_core.analysis.portfolios.forward_looking import read_forward_scenarios
from valuation_core.conventions.problems import worded
from valuation_core.conventions.rules import check_choice, close_to
from valuation_core.conventions.vocabulary import BOND_TYPES
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.pricing.bonds.kinds import model_problems
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.delivery.portfolios import Choices
from valuation_core.publishing.extracts import caveats
from valuation_core.publishing.holders import OPERATOR
from valuation_core.runtime.messages import joined, message
from valuation_core.schema import accounts
from valuation_core.schema.columns import Table
from valuation_core.valuation.methods.daily import METHODS, SHCH

TAX_EXEMPT_TYPES = ("treasury", "local_government")

# The products, besides the valuations, whose figures a table gives away.
_NEEDS = {
    "against_index": ("indices", "constituents"),
    "provision_movement": ("ecl",),
    "risk": ("var",),
    "stress": ("curves",),
}


@dataclass(frozen=True)
class Policy:
    """The holder's own choices. ``net_assets`` is by portfolio, and ``stress`` is the first and last day of a span."""

    cost: str = "average"
    method: str = SHCH
    index: str | None = None
    forward_looking: Cells | None = None
    stress: tuple[date, date] | None = None
    tax_pct: float | None = None
    tax_exempt: Collection[str] = TAX_EXEMPT_TYPES
    net_assets: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("cost", self.cost, COST_METHODS)
        check_choice("method", self.method, METHODS)
        for bond_type in self.tax_exempt:
            check_choice(message("a type that is exempt from tax"), bond_type, BOND_TYPES)
        if self.forward_looking is not None:
            read_forward_scenarios(self.forward_looking)
        if self.tax_pct is not None and not 0 <= self.tax_pct <= 100:
            raise InputError(
                message("the tax rate must be from 0 to 100 per cent, not {tax_pct:g}", tax_pct=self.tax_pct)
            )
        if not all(0 < amount < np.inf for amount in self.net_assets.values()):
            raise InputError(message("net assets must be above 0"))
        if self.stress and self.stress[0] > self.stress[1]:
            raise InputError(
                message(
                    "the stress's first day, {stress}, is after its last, {other_stress}",
                    stress=self.stress[0],
                    other_stress=self.stress[1],
                )
            )


def policy_of(choices: Choices, method: str | None) -> Policy:
    return Policy(method=method or SHCH, **vars(choices))


class Accounts:
    """A period's accounts. Each table is worked out when it is first asked for.

    ``errors`` name what the figures lack, and ``notes`` say what else a reader should know.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        span: tuple[date, date],
        transactions: Cells | None,
        opening: Cells | None,
        policy: Policy,
        reader: Reader = OPERATOR,
    ) -> None:
        if transactions is None and opening is None:
            raise InputError(message("give a file of transactions, opening holdings, or both"))
        self.policy = policy
        self.period = Period(catalogue, *span)
        self._reader = reader
        self._scenarios = policy.forward_looking and read_forward_scenarios(policy.forward_looking)
        blotter = read_blotter(self.period, transactions, opening)
        self._admitted = admit(self.period, blotter, policy.method, reader)
        self._books = Books(self.period, self._admitted)
        self._portfolios = Groups(self._books.holdings, statement.PORTFOLIO_KEYS)
        self._tables: dict[str, pd.DataFrame] = {}
        self.notes = [*_notes_on_days(self.period), *blotter.notes]
        names = self._portfolios.keys["portfolio"].tolist()
        for name in policy.net_assets:
            if name not in names:
                raise InputError(
                    message(
                        "net assets are given for {name!r}, which is no portfolio{hint}",
                        name=name[:60],
                        hint=close_to(name, names),
                    )
                )

    @property
    def names(self) -> list[str]:
        """Give the tables that the policy asks for, and that the reader may see."""
        unasked = {"against_index": self.policy.index is None, "stress": self.policy.stress is None}
        return [
            name for name in accounts.TABLES if not unasked.get(name) and self._reader.may_read(*_NEEDS.get(name, ()))
        ]

    @property
    def errors(self) -> list[str]:
        lacking = self._holdings.dropna(subset="provision_error")
        of_provisions = worded(_of_holding, lacking["portfolio"], lacking["bond_code"], lacking["provision_error"])
        return [*self._admitted.left_out["error"], *of_provisions]

    def tables(self) -> dict[Table, pd.DataFrame]:
        return {accounts.TABLES[name]: self.table(name) for name in self.names}

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.names:
            raise InputError(
                message(
                    "these accounts have no table {name!r}; they have {listed}",
                    name=name[:60],
                    listed=", ".join(self.names),
                )
            )
        if name not in self._tables:
            self._tables[name] = accounts.TABLES[name].conform(self._make(name))
        return self._tables[name]

    def _make(self, name: str) -> pd.DataFrame:
        books = self._books
        portfolios = self._portfolios
        policy = self.policy
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "holdings": self._with_errors,
            "totals": lambda: statement.totals(books, self._holdings, self._rows_left_out()),
            "returns": lambda: statement.daily_returns(books, portfolios),
            "attribution": lambda: self._effects.linked(portfolios),
            "against_index": lambda: against_index(books, portfolios, str(policy.index)),
            "provision_movement": lambda: self._provisions.movement(),
            "level_transfers": lambda: statement.level_transfers(books, self._holdings),
            "calendar": lambda: statement.calendar(books),
            "shadow_price": lambda: statement.shadow_price(books, self._ledger, portfolios, policy.net_assets),
            "risk": lambda: self._exposure.by_bond(),
            "key_rates": lambda: self._exposure.key_rates(),
            "concentration": lambda: statement.concentration(self._holdings),
            "stress": lambda: self._exposure.under_stress(*policy.stress or ()),
        }
        return makers[name]()

    @cached_property
    def _effects(self) -> Effects:
        return Effects(self._books)

    @cached_property
    def _exposure(self) -> Exposure:
        return Exposure(self.period, self._books.holdings.assign(face_amount=self._books.face[-1]))

    @cached_property
    def _ledger(self) -> Ledger:
        return self._ledger_at(-1, self.period.closing, self._books.lives.bonds.index, self._books.every_trade)

    def _ledger_at(self, close: int, manifest: Manifest, bonds: pd.Index, trades: pd.DataFrame) -> Ledger:
        """Each end of the period is costed on what its own day knew. So a period opens where the last one closed."""
        catalogue = self.period.catalogue
        terms = self._admitted.terms
        then = terms_on(catalogue, manifest, terms["bond_code"][bonds])
        then = then.drop(model_problems(then).index)
        terms = pd.concat([then, terms.drop(then.index)]).sort_index()
        lives = Lives(terms, int(self.period.days[close]), published_knowledge(catalogue, manifest))
        return Ledger(lives, trades, len(self._books.holdings), self.policy.cost)

    @cached_property
    def _costs(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each holding's amortised cost at the opening and at the close."""
        days = self.period.days
        opening = np.zeros(len(self._books.holdings))
        earlier = self._books.every_trade[self._books.every_trade["day"] <= days[0]]
        if self.period.opening and len(earlier):
            ledger = self._ledger_at(0, self.period.opening, pd.Index(earlier["bond"].unique()), earlier)
            opening = ledger.carrying_amounts(days[0])
        return opening.round(FEN), self._ledger.carrying_amounts(days[-1]).round(FEN)

    @cached_property
    def _provisions(self) -> Provisions:
        return Provisions(self._books, self._costs, self._scenarios)

    @cached_property
    def _holdings(self) -> pd.DataFrame:
        """Interest income is what the amortised cost and the cash leave once the gains are realised."""
        books = self._books
        days = self.period.days
        opening_cost, cost = self._costs
        cash = books.cash.sum(axis=0).round(FEN)
        realised = self._ledger.realised_gains(days[0]).round(FEN)
        is_held = books.face[-1] > 0
        provisions = self._provisions.by_holding()
        if not self._reader.may_read("ecl"):
            provisions = provisions.iloc[:0].reindex(provisions.index)
        rates_pct = self._ledger.effective_rates_pct(days[-1])
        notes = pd.concat([*statement.notes(books, self._admitted.trades, rates_pct), provisions["note"].dropna()])
        rows = books.holdings.join(self._effects.by_holding()).assign(
            opening_face=books.face[0],
            face_amount=books.face[-1],
            clean_price=np.where(is_held, books.prices.clean[-1, books.bond], np.nan),
            accrued_interest=books.accrued(-1),
            opening_value=books.value[0],
            closing_value=books.value[-1],
            cash=cash,
            profit=(books.value[-1] - books.value[0] + cash).round(FEN),
            interest_income=(cost - opening_cost + cash - realised).round(FEN),
            realised_gain=realised,
            unrealised_gain=(books.value[-1] - cost - (books.value[0] - opening_cost)).round(FEN),
            coupon_income=books.coupon_income(),
            fees=books.by_holding(books.trades, "fee").round(FEN),
            opening_amortised_cost=opening_cost,
            amortised_cost=cost,
            opening_ecl=provisions["opening_ecl"],
            closing_ecl=provisions["closing_ecl"],
            book_value=(cost - provisions["closing_ecl"])
            .where(books.holdings["accounting_class"] == "AC", books.value[-1])
            .round(FEN),
            return_pct=books.returns(Groups(books.holdings, HOLDING_KEYS)).total_pct,
            effective_rate_pct=rates_pct,
            stage=provisions["stage"],
            fair_value_level=np.where(is_held, books.published.level[-1, books.bond], np.nan),
            note=_joined(notes.to_frame("note").rename_axis("holding").reset_index(), ["holding"], "note"),
            provision_error=provisions["error"],
        )
        return statement.after_tax(rows, self.policy.tax_pct, self.policy.tax_exempt)

    def _with_errors(self) -> pd.DataFrame:
        """A holding that has no usable row still has a row here, with nothing but its errors."""
        lacking = self._holdings[HOLDING_KEYS].assign(error=self._holdings["provision_error"]).dropna()
        errors = _joined(pd.concat([self._admitted.left_out, lacking]), HOLDING_KEYS, "error")
        return self._holdings.merge(errors.reset_index(), on=HOLDING_KEYS, how="outer")

    def _rows_left_out(self) -> pd.Series:
        left_out = self._admitted.left_out
        return left_out["portfolio"][~left_out.index.duplicated()].value_counts()


def _joined(rows: pd.DataFrame, keys: list[str], name: str) -> pd.Series:
    """Join each group's texts. Most groups have one, and need no call."""
    has_several = rows.duplicated(keys, keep=False)
    several = rows[has_several].groupby(keys, dropna=False)[name].agg(partial(joined, "; "))
    return pd.concat([rows[~has_several].set_index(keys)[name], several]).astype("str")


def _of_holding(portfolio: str, code: str, error: str) -> str:
    return joined(" ", [f"{portfolio}, {code}", error])


def _notes_on_days(period: Period) -> list[str]:
    manifests = {manifest.date: manifest for manifest in period.manifests if manifest}
    notes = caveats(manifests.values())
    for close in (0, -1):
        manifest = period.manifests[close]
        if manifest and manifest.date != period.dates[close]:
            notes.append(no_market_note(period.dates[close], manifest.date))
    calendar = published_methodology(period.catalogue, period.closing).calendar
    missed = [day for day in calendar.business_days(period.first, period.last) if day not in manifests]
    if missed:
        notes.append(
            message(
                "business days not published: {count}, from {missed}; each is taken with the next",
                count=len(missed),
                missed=missed[0],
            )
        )
    return notes
