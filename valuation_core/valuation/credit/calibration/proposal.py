"""From a history to a proposal: estimate on the first days, and keep what scores no worse on the last."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from valuation_core.conventions.rules import overlay
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.calibration import deviations, ladders, usual_spreads
from valuation_core.valuation.credit.calibration.history import (
    Replayed,
    Score,
    is_hidden,
    replay_history,
    under_settings,
)
from valuation_core.valuation.credit.calibration.variances import Estimated
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.usual import market_width

_HELD_OUT_SHARE = 0.3  # of the days with prices, which are the last
_FEWEST_HIDDEN = 30  # prices; with fewer, a score is mostly luck, and nothing is proposed
_FEWEST_LABELS = 10  # of obligors that are held out, likewise
_MOST_PRIOR_SHARE = 0.5  # an estimate that owes more of its precision to the prior is no finding of the data
_CLEAR_ERRORS = 1.0  # nor is one that lies within this many standard errors of the present value
_LUCK = 0.02  # in misfit: about what picking groups by their scores gains by chance
_DIGITS = 3  # significant ones, of a proposed value
_MODEL = "credit_spreads."
_LADDERS = "ratings.ladders_bp."


@dataclass
class Proposal:
    changes: dict[str, float] = field(default_factory=dict)  # by the path of each setting, with dots
    estimates: list[dict[str, Any]] = field(default_factory=list)  # in the form of `ESTIMATES`
    scores: dict[str, Score] = field(default_factory=dict)  # of the present settings, each trial, and the proposed
    first_scored_date: pd.Timestamp | None = None


def propose(
    history: pd.DataFrame, labels: pd.Series, settings: CreditSpreadSettings, ladders_bp: ladders.Ladders
) -> Proposal:
    """``labels`` are the implied ratings that the user books, by bond code. There may be none.

    The groups of settings bear on each other, so they are tried all together as well as one by one.
    """
    days = np.unique(history["day"])
    first_scored_day = int(days[-max(round(_HELD_OUT_SHARE * len(days)), 1)])
    moves = deviations.estimate_moves(history[history["day"] < first_scored_day], settings)
    replays = _Replays(history, settings, first_scored_day)
    one_by_one = _Trial(replays, takes_all=False).run(moves, labels, ladders_bp)
    together = _Trial(replays, takes_all=True).run(moves, labels, ladders_bp)
    to_beat = min(one_by_one.scores["present"].misfit, one_by_one.scores["proposed"].misfit + _LUCK)
    return together if together.scores["proposed"].misfit <= to_beat else one_by_one


def nested(changes: Mapping[str, float]) -> dict[str, Any]:
    """Lay settings out as a file has them."""
    tree: dict[str, Any] = {}
    for path, value in changes.items():
        *sections, name = path.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = value
    return tree


class _Replays:
    """Replays one history, which was recorded under the ``present`` settings, once for each set of settings."""

    def __init__(self, history: pd.DataFrame, present: CreditSpreadSettings, first_scored_day: int) -> None:
        self.history = history
        self.present = present
        self.first_scored_day = first_scored_day
        self._done: dict[str, Replayed] = {}

    def under(self, settings: CreditSpreadSettings) -> Replayed:
        key = settings.model_dump_json()
        if key not in self._done:
            history = under_settings(self.history, self.present, settings)
            self._done[key] = replay_history(history, self.first_scored_day, settings)
        return self._done[key]


class _Trial:
    """The settings so far. Each group of estimates is tried on top of those that have been kept."""

    def __init__(self, replays: _Replays, *, takes_all: bool) -> None:
        """If it ``takes_all``, it keeps even a group that scores worse."""
        self._replays = replays
        self._takes_all = takes_all
        self.settings = replays.present
        self.score, self.evidence = replays.under(self.settings)
        scored = replays.history[replays.history["day"] == replays.first_scored_day]
        self.proposal = Proposal(scores={"present": self.score}, first_scored_date=scored["date"].iloc[0])

    def run(self, moves: dict[str, Estimated], labels: pd.Series, ladders_bp: ladders.Ladders) -> Proposal:
        self.try_group("moves", moves)
        has_ladders = self._replays.history["currency"].iloc[0] == "CNY"
        scaled_bp = self.try_usual_spreads(ladders_bp) if has_ladders else ladders_bp
        self.try_group("levels", deviations.estimate_ranges(self.evidence, self.settings))
        if has_ladders:
            self.try_ladders(labels, ladders_bp, scaled_bp)
        self.proposal.scores["proposed"] = self.score
        return self.proposal

    def try_group(
        self, group: str, estimates: dict[str, Estimated], rebased: Mapping[str, float] | None = None
    ) -> bool:
        """``rebased`` has the values that some settings take if the group is kept and their estimates are not."""
        present = {path: _value(self.settings.model_dump(), path) for path in estimates}
        starts = present | dict(rebased or {})
        telling = {path: found.value for path, found in estimates.items() if _tells(found, starts[path])}
        changes = _rounded(_in_order_of_rating(dict(rebased or {}) | telling))
        verdict = "too few prices to score"
        if telling and self.score.price_count >= _FEWEST_HIDDEN:
            verdict = "proposed" if self._keeps(group, changes) else "scores worse"
        kept = changes if verdict == "proposed" else {}
        for path, found in estimates.items():
            self._report(_MODEL + path, present[path], found, kept.get(path), verdict if path in telling else "")
        return verdict == "proposed"

    def try_usual_spreads(self, ladders_bp: ladders.Ladders) -> ladders.Ladders:
        """New usual spreads give the market a new width. The ladders are scaled so that no rating changes for that."""
        old = self.settings
        width = market_width(Rows.of(self.evidence), old)
        at_width = usual_spreads.spreads_at_width(self.settings, width)
        rebased = {usual_spreads.RATINGS_PATH + rating: spread_bp for rating, spread_bp in at_width.items()}
        if not self.try_group("usual spreads", usual_spreads.estimate_usual(self.evidence, self.settings), rebased):
            return ladders_bp
        return ladders.restated(
            ladders_bp, old, width, self.settings, market_width(Rows.of(self.evidence), self.settings)
        )

    def try_ladders(self, labels: pd.Series, present: ladders.Ladders, ladders_bp: ladders.Ladders) -> None:
        """The labels of a fifth of the obligors are held out, and the ladders are scored on those.

        ``ladders_bp`` are the ``present`` ones, scaled to any new usual spreads.
        """
        obligors = ladders.labelled_obligors(self.evidence, labels, self.settings)
        held_out = is_hidden(obligors["obligor"])
        estimates = ladders.estimate_ladders(
            obligors.assign(label=obligors["label"].mask(held_out)), ladders_bp, self.settings
        )
        starts = {f"{name}.{rating}": bp for name, rungs in ladders_bp.items() for rating, bp in rungs.items()}
        telling = _rounded({path: found.value for path, found in estimates.items() if _tells(found, starts[path])})

        scored = obligors.assign(label=obligors["label"].where(held_out))
        verdict = "too few prices to score"
        if scored["label"].count() >= _FEWEST_LABELS:
            before = ladders.ranks_missed(scored, ladders_bp, self.settings)
            after = ladders.ranks_missed(scored, nested(starts | telling), self.settings)
            verdict = "proposed" if after <= before else "scores worse"
        kept = starts | telling if verdict == "proposed" else starts
        for path, start in starts.items():
            found = estimates.get(path, Estimated(start, np.nan, 0, 1.0))
            self._report(_LADDERS + path, _value(present, path), found, kept[path], verdict if path in telling else "")

    def _keeps(self, group: str, changes: Mapping[str, float]) -> bool:
        settings = CreditSpreadSettings.model_validate(overlay(self.settings.model_dump(), nested(changes)))
        score, evidence = self._replays.under(settings)
        self.proposal.scores[f"with new {group}"] = score
        if score.misfit > self.score.misfit and not self._takes_all:
            return False
        self.settings = settings
        self.score = score
        self.evidence = evidence
        return True

    def _report(self, path: str, present: float, found: Estimated, proposed: float | None, verdict: str) -> None:
        """A ``verdict`` is empty if the data did not tell the estimate from the present value."""
        is_changed = proposed is not None and proposed != present
        if proposed is not None and is_changed:
            self.proposal.changes[path] = proposed
        if not verdict and is_changed:
            verdict = "scaled to the market"
        elif not verdict:
            verdict = "the data says little" if found.prior_share > _MOST_PRIOR_SHARE else "the data agrees"
        row = {
            "setting": path,
            "present": present,
            "estimate": found.value,
            "standard_error": found.error,
            "price_count": found.price_count,
            "proposed": proposed if is_changed else present,
            "verdict": verdict,
        }
        self.proposal.estimates.append(row)


def _tells(found: Estimated, present: float) -> bool:
    return found.prior_share <= _MOST_PRIOR_SHARE and abs(found.value - present) > _CLEAR_ERRORS * found.error


def _value(settings: Mapping[str, Any], path: str) -> float:
    """A premium that the settings do not name is 0."""
    section, _, rest = path.partition(".")
    return _value(settings[section], rest) if rest else settings.get(section, 0.0)


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {path: float(f"{value:.{_DIGITS}g}") for path, value in values.items()}


def _in_order_of_rating(changes: dict[str, float]) -> dict[str, float]:
    """A worse rating never has a lower usual spread than a better one."""
    prefix = usual_spreads.RATINGS_PATH
    paths = [prefix + rating for rating in RATING_RANKS if prefix + rating in changes]
    return changes | dict(zip(paths, np.maximum.accumulate([changes[path] for path in paths]).tolist(), strict=True))
