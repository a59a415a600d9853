"""What befalls simulated issuers and bonds: changes of grade, defaults, and the results of exercise dates."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.bonds.schedules import NEVER, parse_schedule
from valuation_core.conventions.dates import as_dates, day_numbers
from valuation_core.conventions.vocabulary import ASSET_ITEMS
from valuation_core.curves.definitions import CurveBook
from valuation_core.simulation.structures import dated

_REGRADING, _AGENCY_NOTICES = 0.001, 0.02  # an issuer's chances in a day
_WEAK_CURVES = ("mtn_aa_minus", "mtn_a_plus", "lgfv_aa_minus")
_DEFAULTING, _DEFAULTED_AT_START = 0.0005, 0.12  # of weak issuers
_REPORTING = 0.7
_PART_PAID_DAYS, _SETTLED_DAYS = 60, 400
_NOTICE_DAYS = 10
_RING_FENCED = ("tranche", "protection")


class Events:
    """Changes ``slots`` and ``bonds``, which share their index, in place."""

    def __init__(self, book: CurveBook, rng: np.random.Generator) -> None:
        self._rng = rng
        self.financials: list[dict[str, object]] = []  # disclosed on the day
        self._ratings = {curve.code: curve.rating for family in book.families for curve in family.curves}
        # No issuer moves to or from a curve that is shorter than its family's others.
        self._ladders = {
            family.code: [
                curve.code for curve in family.curves if curve.max_years > 1 or family.curves[0].max_years == 1
            ]
            for family in book.families
            if family.rated
        }
        self._regraded: set[str] = set()
        self.recovery_pct: dict[str, float] = {}

    def befall(self, slots: pd.DataFrame, bonds: pd.DataFrame, day: date, *, first: bool) -> None:
        self.financials = []
        free = (
            ~slots["benchmark_bond"]
            & ~slots["structure"].isin(_RING_FENCED)
            & slots["family"].isin(list(self._ladders))
        )
        issuers = slots[free & ~slots["issuer"].isin(list(self.recovery_pct))].drop_duplicates("issuer")
        self._regrade(slots, bonds, issuers, day)
        weak = issuers[issuers["true_curve"].isin(_WEAK_CURVES)]
        for slot in weak.index[self._rng.random(len(weak)) < (_DEFAULTED_AT_START if first else _DEFAULTING)]:
            self._default(bonds, slot, day, int(self._rng.integers(0, 300)) * first)
        self._work_out(bonds, pd.Timestamp(day))

    def announce(self, bonds: pd.DataFrame, day: date, outlook: pd.DataFrame) -> None:
        """Ten days ahead, by the ``outlook``'s ``exercised`` and ``coupon_pct``. A reset keeps most holders."""
        some = bonds.loc[outlook.index]
        due = parse_schedule(some["put_schedule"].fillna(some["call_schedule"])).first_day()
        rows = np.flatnonzero((due < NEVER) & (due - day_numbers(day) <= _NOTICE_DAYS) & some["exercise_result"].isna())
        resets = (some["coupon_reset"] == "issuer").to_numpy()[rows]
        repaid = np.where(
            resets,
            self._rng.random(len(rows)) < 0.3,
            outlook["exercised"].to_numpy()[rows] | some["perpetual"].to_numpy()[rows],
        )
        bonds.loc[some.index[rows], "exercise_date"] = as_dates(due[rows])
        bonds.loc[some.index[rows], "exercise_result"] = np.where(repaid, "exercised", "lapsed")
        kept = rows[resets & ~repaid]
        bonds.loc[some.index[kept], "coupon_steps"] = dated(
            due[kept], outlook["coupon_pct"].to_numpy()[kept].round(2)
        ).to_numpy()

    def _regrade(self, slots: pd.DataFrame, bonds: pd.DataFrame, issuers: pd.DataFrame, day: date) -> None:
        for row in issuers[self._rng.random(len(issuers)) < _REGRADING].itertuples():
            if row.true_curve in (ladder := self._ladders[row.family]):
                step, own = self._rng.choice([-1, 1, 1]), slots["issuer"] == row.issuer
                curve = ladder[np.clip(ladder.index(row.true_curve) + step, 0, len(ladder) - 1)]
                slots.loc[own, "true_curve"] = bonds.loc[own, "true_curve"] = curve
                if step > 0:
                    bonds.loc[own, "credit_event_date"] = pd.Timestamp(day)
                self._regraded.add(row.issuer)
        for issuer in [issuer for issuer in sorted(self._regraded) if self._rng.random() < _AGENCY_NOTICES]:
            own = slots["issuer"] == issuer
            slots.loc[own, "rating"] = bonds.loc[own, "rating"] = slots["true_curve"][own].map(self._ratings)
            self._regraded.remove(issuer)

    def _default(self, bonds: pd.DataFrame, slot: int, day: date, days_ago: int) -> None:
        issuer, rng = bonds.loc[slot, "issuer"], self._rng
        bonds.loc[slot, "default_date"] = max(
            pd.Timestamp(day) - pd.Timedelta(days=days_ago), bonds.loc[slot, "value_date"]
        )
        self.recovery_pct[issuer] = rng.uniform(12, 40)
        if rng.random() < _REPORTING:
            assets = np.round(rng.dirichlet(np.full(len(ASSET_ITEMS), 3)) * 2e10, -4)
            claims = {"total_liabilities": rng.uniform(0.85, 1.2), "secured_claims": rng.uniform(0.1, 0.25)}
            claims |= {"employee_claims": 0.005, "tax_claims": 0.01, "bankruptcy_costs": 0.01}
            items = dict(zip(ASSET_ITEMS, assets, strict=True)) | {k: round(2e10 * v, -4) for k, v in claims.items()}
            self.financials += [{"date": day, "issuer": issuer, "item": k, "amount": v} for k, v in items.items()]

    def _work_out(self, bonds: pd.DataFrame, today: pd.Timestamp) -> None:
        """A defaulted issuer misses each maturity, pays a little, and in the end settles and is cured."""
        caught = (
            bonds["issuer"].isin(list(self.recovery_pct))
            & ~bonds["structure"].isin(_RING_FENCED)
            & ~bonds["guaranteed"]
        )
        missed = caught & bonds["default_date"].isna() & (bonds["maturity_date"] <= today)
        bonds.loc[missed, "default_date"] = bonds["maturity_date"][missed]
        age = (today - bonds["default_date"]).dt.days
        paying = (age >= _PART_PAID_DAYS) & bonds["default_payments"].isna()
        paid_on = day_numbers(bonds["default_date"][paying]) + _PART_PAID_DAYS
        bonds.loc[paying, "default_payments"] = dated(paid_on, np.full(len(paid_on), 5)).to_numpy()
        for issuer in bonds["issuer"][(age >= _SETTLED_DAYS) & bonds["cure_date"].isna()].unique():
            own = (bonds["issuer"] == issuer) & bonds["default_date"].notna()
            bonds.loc[own, ["termination_date", "cure_date"]] = today
            del self.recovery_pct[issuer]
