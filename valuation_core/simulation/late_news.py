"""What a vendor's bonds feed learns late: a new issue, and the result of a call."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.simulation.true_events import CALM_DAYS, TrueEvent

_LATE_LISTING = 0.05  # of new credit issues, which reach the feed a day late
_LATE_RESULT = 0.2  # of calls, whose result comes only after the call date
_RESULT_DELAY_DAYS = 3


class LateNews:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._days_gone = 0
        self._seen_calls: set[str] = set()
        self._withheld: dict[str, pd.DataFrame] = {}  # by code, the last true row of each call that is not reported
        self._days_overdue: dict[str, int] = {}
        self.events: list[TrueEvent] = []  # of the day

    def as_reported(self, bonds: pd.DataFrame, prices: pd.DataFrame, day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the day's bonds and prices as the feeds have them. Call it once for each day, in order."""
        self.events = []
        self._days_gone += 1
        if self._days_gone <= CALM_DAYS:
            self._seen_calls.update(bonds["bond_code"][bonds["exercise_result"].notna()])
            return bonds, prices
        is_new = bonds["is_new"].eq(True) & (bonds["structure"] == "plain") & bonds["issuer_rating"].notna()
        late = bonds["bond_code"][is_new & (self._rng.random(len(bonds)) < _LATE_LISTING)]
        self.events += [TrueEvent(day, "late_listing", code) for code in late]
        bonds = self._without_results(bonds[~bonds["bond_code"].isin(late)], day)
        return bonds, prices[~prices["bond_code"].isin(late)].reset_index(drop=True)

    def _without_results(self, bonds: pd.DataFrame, day: date) -> pd.DataFrame:
        """A called bond whose result is late stays in the feed past its call date, until the result comes."""
        code = bonds["bond_code"]
        is_called = (bonds["exercise_result"] == "exercised") & bonds["put_schedule"].isna()
        announced = code[is_called & bonds["primary_code"].isna() & ~code.isin(self._seen_calls)]
        self._seen_calls.update(announced)
        chosen = announced[self._rng.random(len(announced)) < _LATE_RESULT]
        is_withheld = code.isin([*self._withheld, *chosen])
        self._withheld |= dict(iter(bonds[is_withheld].groupby(code[is_withheld])))

        parts = [_unreported(bonds, is_withheld)]
        for repaid in sorted(self._withheld.keys() - set(code[is_withheld])):
            overdue = self._days_overdue.pop(repaid, 0)
            row = self._withheld[repaid].assign(true_clean_price=np.nan, true_yield_pct=np.nan)
            if overdue == 0:
                self.events.append(TrueEvent(day, "late_call_result", repaid))
            if overdue < _RESULT_DELAY_DAYS:
                self._days_overdue[repaid] = overdue + 1
                parts.append(_unreported(row, pd.Series(True, row.index)))
            else:
                del self._withheld[repaid]
                parts.append(row.assign(outstanding=0.0))
        return pd.concat(parts, ignore_index=True)


def _unreported(bonds: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    return bonds.assign(
        exercise_date=bonds["exercise_date"].mask(rows), exercise_result=bonds["exercise_result"].mask(rows)
    )
