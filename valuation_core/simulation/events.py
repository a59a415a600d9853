"""What befalls simulated issuers and bonds: distress, extensions, defaults, and the results of exercise dates."""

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
_DISTRESSED_EXTENDING = 1 / 40
_DISTRESSED_COLLAPSING = 1 / 100
_EXTENDING_AT_ONCE = 0.3  # of the issuers that fall into distress, whose first sign of it is an extension
_EXTENSION = pd.DateOffset(years=2)
_COLLAPSED_PRICE = (3, 8)
_PLEDGED_PRICE = 80  # of a secured bond whose issuer defaults without warning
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
_CLAIMS_IN_COLLAPSE = {"total_liabilities": 4.0, "secured_claims": 0.3}  # as shares of the assets
_RING_FENCED = ("tranche", "protection")


class Events:
    """Changes ``bonds``, which share their index with ``slots``, in place."""

    def __init__(self, book: CurveBook, rng: np.random.Generator) -> None:
        self._rng = rng
        self._turns = rng.spawn(1)[0]  # for the turns that distress takes
        self._rated_families = [family.code for family in book.families if family.rated]
        self._days_gone = 0
        self.financials: list[dict[str, object]] = []  # disclosed on the day
        self.happened: list[TrueEvent] = []  # on the day
        self.recovery_pct: dict[str, float] = {}  # the price at which each troubled issuer's bonds trade
        self.distressed: dict[str, int] = {}  # those of them that have yet to default, and a slot of each
        self._pledged_pct: dict[str, float] = {}  # the price of a defaulted issuer's secured bonds

    def advance(self, slots: pd.DataFrame, bonds: pd.DataFrame, day: date, *, first: bool) -> None:
        self.financials = []
        self.happened = []
        for issuer, slot in list(self.distressed.items()):
            moved = self.recovery_pct[issuer] * self._rng.lognormal(0, _DISTRESSED_DAILY_MOVE)
            self.recovery_pct[issuer] = min(moved, _HIGHEST_DISTRESSED_PRICE)
            if self._rng.random() < _DISTRESSED_DEFAULTING:
                self._default(bonds, slot, day, 0)
            elif self._turns.random() < _DISTRESSED_EXTENDING:
                self._extend(bonds, issuer, day)
            elif self._turns.random() < _DISTRESSED_COLLAPSING:
                self._collapse(issuer, day)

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
                if self._turns.random() < _EXTENDING_AT_ONCE:
                    self._extend(bonds, slots.loc[slot, "issuer"], day)
        self._work_out(bonds, day)
        self._days_gone += 1

    def troubled(self, bonds: pd.DataFrame) -> pd.Series:
        """Find the bonds that trade on price. A guarantee or a pool keeps a bond out of its issuer's trouble."""
        exposed = ~bonds["structure"].isin(_RING_FENCED) & ~bonds["guaranteed"]
        return exposed & bonds["issuer"].isin(list(self.recovery_pct))

    def flat_prices(self, bonds: pd.DataFrame) -> pd.Series:
        """Give the price of each of these `troubled` bonds. A pledge keeps a bond up when its issuer defaults."""
        price_pct = bonds["issuer"].map(self.recovery_pct).astype(float)
        pledged_pct = bonds["issuer"].map(self._pledged_pct).astype(float)
        is_spared = bonds["secured"] & bonds["default_date"].isna() & pledged_pct.notna()
        return price_pct.mask(is_spared, pledged_pct) * bonds["face"] / 100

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

    def _extend(self, bonds: pd.DataFrame, issuer: str, day: date) -> None:
        """The holders of the issuer's next plain bond to mature agree to wait. The feed has it as a credit event."""
        is_plain = (bonds["structure"] == "plain") & bonds["coupon_type"].isin(["fixed", "bullet"])
        own = bonds[(bonds["issuer"] == issuer) & is_plain & bonds["redemptions"].isna() & ~bonds["guaranteed"]]
        own = own[(own["value_date"] < pd.Timestamp(day)) & (own["maturity_date"] >= pd.Timestamp(day))]
        if len(own):
            slot = own["maturity_date"].idxmin()
            bonds.loc[slot, "maturity_date"] += _EXTENSION
            bonds.loc[slot, "credit_event_date"] = pd.Timestamp(day)
            code = bonds.loc[slot, "bond_code"]
            self.happened.append(TrueEvent(day, "extension", code, clean_price=self.recovery_pct[issuer]))

    def _collapse(self, issuer: str, day: date) -> None:
        self.recovery_pct[issuer] = min(self._turns.uniform(*_COLLAPSED_PRICE), self.recovery_pct[issuer])
        self.happened.append(TrueEvent(day, "collapse", issuer, clean_price=self.recovery_pct[issuer]))

    def _default(self, bonds: pd.DataFrame, slot: int, day: date, days_ago: int) -> None:
        bonds.loc[slot, "default_date"] = max(
            pd.Timestamp(day) - pd.Timedelta(days=days_ago), bonds.loc[slot, "value_date"]
        )
        self._fail(bonds.loc[slot, "issuer"], day)

    def _fail(self, issuer: str, day: date) -> None:
        rng = self._rng
        self.distressed.pop(issuer, None)
        before_pct = self.recovery_pct.get(issuer, _PLEDGED_PRICE)
        self._pledged_pct[issuer] = before_pct
        self.recovery_pct[issuer] = min(rng.uniform(*_RECOVERY_PCT), before_pct)
        has_collapsed = before_pct < _RECOVERY_PCT[0]
        self.happened.append(TrueEvent(day, "default", issuer, clean_price=self.recovery_pct[issuer]))
        if rng.random() < _REPORTING or has_collapsed:
            assets = np.round(rng.dirichlet(np.full(len(ASSET_ITEMS), 3)) * _TOTAL_ASSETS, -4)
            claims = {"total_liabilities": rng.uniform(0.85, 1.2), "secured_claims": rng.uniform(0.1, 0.25)}
            claims |= {"employee_claims": 0.005, "tax_claims": 0.01, "bankruptcy_costs": 0.01}
            if has_collapsed:
                claims |= _CLAIMS_IN_COLLAPSE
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
            self._pledged_pct.pop(issuer, None)


def _repayment_dates(bonds: pd.DataFrame) -> pd.Series:
    """Each bond's first put or call date, unless that has lapsed, or else its maturity."""
    first_right = parse_schedule(bonds["put_schedule"].fillna(bonds["call_schedule"])).first_day()
    is_open = (first_right < NEVER) & (bonds["exercise_result"] != "lapsed").to_numpy()
    return pd.Series(as_dates(np.where(is_open, first_right, day_numbers(bonds["maturity_date"]))), bonds.index)
