"""What befalls simulated issuers and bonds: distress, defaults, and the results of exercise dates."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import as_dates, day_numbers
from valuation_core.conventions.vocabulary import ASSET_ITEMS
from valuation_core.pricing.bonds.schedules import NEVER, parse_schedule
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.simulation.structures import dated
from valuation_core.simulation.true_events import CALM_DAYS, TrueEvent

_WEAK_CURVES = ("mtn_aa_minus", "mtn_a_plus", "lgfv_aa_minus")
_DEFAULTED_AT_START = 0.12  # of weak issuers
# An issuer's chances in a day. An industrial of any grade may fall into distress, without warning.
_WEAK_DEFAULTING = 0.0002
_WEAK_DISTRESS = 0.0005
_SUDDEN_DISTRESS = 0.00002
_DISTRESSED_DEFAULTING = 1 / 60
_DISTRESSED_PRICE = (40, 75)
_DISTRESSED_DAILY_MOVE = 0.015
_HIGHEST_DISTRESSED_PRICE = 85
_RECOVERY_PCT = (12, 40)
_REPORTING = 0.7
_PART_PAID_DAYS = 60
_SETTLED_DAYS = 400
_NOTICE_DAYS = 10
_PUT_AFTER_RESET = 0.3  # the chance that holders leave all the same
_OLDEST_DEFAULT_DAYS = 300  # on the first day, so that none has yet been settled
_PART_PAYMENT = 5  # per 100
_TOTAL_ASSETS = 2e10
_RING_FENCED = ("tranche", "protection")


class Events:
    """Changes ``bonds``, which share their index with ``slots``, in place."""

    def __init__(self, book: CurveBook, rng: np.random.Generator) -> None:
        self._rng = rng
        self._rated_families = [family.code for family in book.families if family.rated]
        self._days_gone = 0
        self.financials: list[dict[str, object]] = []  # disclosed on the day
        self.happened: list[TrueEvent] = []  # on the day
        self.recovery_pct: dict[str, float] = {}  # the price at which each troubled issuer's bonds trade
        self.distressed: dict[str, int] = {}  # those of them that have yet to default, and a slot of each

    def advance(self, slots: pd.DataFrame, bonds: pd.DataFrame, day: date, *, first: bool) -> None:
        self.financials = []
        self.happened = []
        for issuer, slot in list(self.distressed.items()):
            moved = self.recovery_pct[issuer] * self._rng.lognormal(0, _DISTRESSED_DAILY_MOVE)
            self.recovery_pct[issuer] = min(moved, _HIGHEST_DISTRESSED_PRICE)
            if self._rng.random() < _DISTRESSED_DEFAULTING:
                self._default(bonds, slot, day, 0)

        issuers = self._sound_issuers(slots)
        weak = issuers["true_curve"].isin(_WEAK_CURVES).to_numpy()
        if first:
            count = round(_DEFAULTED_AT_START * weak.sum())
            for slot in self._rng.choice(issuers.index[weak], count, replace=False):
                self._default(bonds, slot, day, int(self._rng.integers(0, _OLDEST_DEFAULT_DAYS)))
        elif self._days_gone >= CALM_DAYS:
            luck = self._rng.random(len(issuers))
            defaulting = weak & (luck < _WEAK_DEFAULTING)
            chance = np.select(
                [weak, issuers["family"] == "mtn"], [_WEAK_DEFAULTING + _WEAK_DISTRESS, _SUDDEN_DISTRESS]
            )
            for slot in issuers.index[defaulting]:
                self._default(bonds, slot, day, 0)
            for slot in issuers.index[~defaulting & (luck < chance)]:
                self._distress(slots.loc[slot, "issuer"], slot, day)
        self._work_out(bonds, day)
        self._days_gone += 1

    def troubled(self, bonds: pd.DataFrame) -> pd.Series:
        """Find the bonds that trade on price. A guarantee or a pool keeps a bond out of its issuer's trouble."""
        exposed = ~bonds["structure"].isin(_RING_FENCED) & ~bonds["guaranteed"]
        return exposed & bonds["issuer"].isin(list(self.recovery_pct))

    def announce(self, bonds: pd.DataFrame, day: date, outlook: pd.DataFrame) -> None:
        """Announce each exercise date's result ahead of it, as the ``outlook`` has it. A reset keeps most holders."""
        some = bonds.loc[outlook.index]
        due = parse_schedule(some["put_schedule"].fillna(some["call_schedule"])).first_day()
        rows = np.flatnonzero((due < NEVER) & (due - day_numbers(day) <= _NOTICE_DAYS) & some["exercise_result"].isna())
        resets = (some["coupon_reset"] == "issuer").to_numpy()[rows]
        repaid = np.where(
            resets,
            self._rng.random(len(rows)) < _PUT_AFTER_RESET,
            outlook["exercised"].to_numpy()[rows] | some["perpetual"].to_numpy()[rows],
        )
        bonds.loc[some.index[rows], "exercise_date"] = as_dates(due[rows])
        bonds.loc[some.index[rows], "exercise_result"] = np.where(repaid, "exercised", "lapsed")
        kept = rows[resets & ~repaid]
        bonds.loc[some.index[kept], "coupon_steps"] = dated(
            due[kept], outlook["coupon_pct"].to_numpy()[kept].round(2)
        ).to_numpy()

    def _sound_issuers(self, slots: pd.DataFrame) -> pd.DataFrame:
        """A slot of each issuer that could get into trouble. Benchmark issuers, newcomers and guarantors never do."""
        spared = slots["benchmark_bond"] | slots["debut"] | slots["guaranteed"] | slots["structure"].isin(_RING_FENCED)
        spared |= slots["issuer"].isin([*self.recovery_pct, *slots["guarantor"].unique()])
        exposed = slots.loc[~spared & slots["family"].isin(self._rated_families), ["issuer", "family", "true_curve"]]
        return exposed.drop_duplicates("issuer")

    def _distress(self, issuer: str, slot: int, day: date) -> None:
        """Only prices tell of it: the agency stays silent until the default."""
        self.distressed[issuer] = slot
        self.recovery_pct[issuer] = self._rng.uniform(*_DISTRESSED_PRICE)
        self.happened.append(TrueEvent(day, "distress", issuer, clean_price=self.recovery_pct[issuer]))

    def _default(self, bonds: pd.DataFrame, slot: int, day: date, days_ago: int) -> None:
        bonds.loc[slot, "default_date"] = max(
            pd.Timestamp(day) - pd.Timedelta(days=days_ago), bonds.loc[slot, "value_date"]
        )
        self._fail(bonds.loc[slot, "issuer"], day)

    def _fail(self, issuer: str, day: date) -> None:
        rng = self._rng
        self.distressed.pop(issuer, None)
        self.recovery_pct[issuer] = rng.uniform(*_RECOVERY_PCT)
        self.happened.append(TrueEvent(day, "default", issuer, clean_price=self.recovery_pct[issuer]))
        if rng.random() < _REPORTING:
            assets = np.round(rng.dirichlet(np.full(len(ASSET_ITEMS), 3)) * _TOTAL_ASSETS, -4)
            claims = {"total_liabilities": rng.uniform(0.85, 1.2), "secured_claims": rng.uniform(0.1, 0.25)}
            claims |= {"employee_claims": 0.005, "tax_claims": 0.01, "bankruptcy_costs": 0.01}
            items = dict(zip(ASSET_ITEMS, assets, strict=True)) | {
                k: round(_TOTAL_ASSETS * v, -4) for k, v in claims.items()
            }
            self.financials += [{"date": day, "issuer": issuer, "item": k, "amount": v} for k, v in items.items()]

    def _work_out(self, bonds: pd.DataFrame, day: date) -> None:
        """A troubled issuer misses each repayment, pays a little, and in the end settles and is cured."""
        today = pd.Timestamp(day)
        caught = bonds[self.troubled(bonds) & bonds["default_date"].isna()]
        due = _repayment_dates(caught)
        missed = due[due <= today]
        bonds.loc[missed.index, "default_date"] = missed
        for issuer in caught["issuer"][missed.index].unique():
            if issuer in self.distressed:
                self._fail(issuer, day)

        age = (today - bonds["default_date"]).dt.days
        paying = (age >= _PART_PAID_DAYS) & bonds["default_payments"].isna()
        paid_on = day_numbers(bonds["default_date"][paying]) + _PART_PAID_DAYS
        bonds.loc[paying, "default_payments"] = dated(paid_on, np.full(len(paid_on), _PART_PAYMENT)).to_numpy()
        for issuer in bonds["issuer"][(age >= _SETTLED_DAYS) & bonds["cure_date"].isna()].unique():
            own = (bonds["issuer"] == issuer) & bonds["default_date"].notna()
            bonds.loc[own, ["termination_date", "cure_date"]] = today
            del self.recovery_pct[issuer]


def _repayment_dates(bonds: pd.DataFrame) -> pd.Series:
    """Each bond's first put or call date, unless that has lapsed, or else its maturity."""
    first_right = parse_schedule(bonds["put_schedule"].fillna(bonds["call_schedule"])).first_day()
    is_open = (first_right < NEVER) & (bonds["exercise_result"] != "lapsed").to_numpy()
    return pd.Series(as_dates(np.where(is_open, first_right, day_numbers(bonds["maturity_date"]))), bonds.index)
