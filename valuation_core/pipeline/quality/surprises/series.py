"""Judging a feed of daily series, such as swap quotes or FX points, by how much each figure surprises.

A figure's forecast is its last level, moved as its neighbours on the same curve moved. A curve's forecast is its last
level, moved as a related feed moved. A *surprise* is a miss in units of that series' usual miss.
"""

import math
import statistics
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.tenors import tenor_years
from valuation_core.pipeline.quality.surprises.scales import Scale, unshared
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message
from valuation_core.schema.surprises import SERIES

WHOLE = "(all)"  # stands for the tenor of a curve as a whole, and for the curve of a feed as a whole

_NEIGHBOURS = 4  # their median outvotes one that is wrong itself
_ENOUGH = 3  # tenors: of two that part, nothing tells which is wrong
_ENOUGH_TO_PLACE = 5  # tenors: fewer may fit another place by chance
_FITTING_SHARE = 0.3  # of the misfit in their own place, below which figures belong in another
_PATTERN_SHARE = 1 / 3  # of a curve's tenors: when more of them miss, the rest are not to be trusted either
_TWIST_SHARE = 0.25  # of its neighbours' move, by which a tenor's own may well differ
_ALONE_SHARE = 0.5  # of the limit, for the tenor that misses most: to fill one gap costs little
_MENDED_SHARE = 0.25  # a jump that leaves only so much of a kink in the curve has mended an earlier fault
_SHORTEST_YEARS = 7 / 365  # an overnight rate is no wilder than a week's
_FORGOTTEN_DAYS = 90  # without a figure, after which a series starts afresh
_RECENT_FILES = 20


@dataclass(frozen=True)
class Figure:
    """A column to watch, with the misses that are usual until it has a history. They are in percentage points."""

    column: str
    shared: float  # of a whole curve, or of a series that has no neighbours
    lone: float = math.nan  # of one tenor against its neighbours
    witnessed: float = 1.0  # the share of a curve's usual miss that is left when its related feed has spoken
    short_years: float = 0.0  # at this tenor a miss is usually twice as large as at a long one
    is_relative: bool = False  # it moves in proportion, so its misses are in per cent of itself

    def level(self, value: float) -> float:
        return 100 * math.log(value) if self.is_relative else value

    def value(self, level: float) -> float:
        return math.exp(level / 100) if self.is_relative else level

    def widening(self, tenor: str) -> float:
        return 1 + self.short_years / max(tenor_years(tenor), _SHORTEST_YEARS) if tenor else 1.0


@dataclass(frozen=True)
class Watch:
    """What is declared with a feed. Rows with the same ``curve`` are neighbours, in the order of their ``tenor``."""

    figures: tuple[Figure, ...]
    curve: str = ""  # a column, unless the feed has one curve
    tenor: str = ""  # a column, unless each curve has one row
    telling_count: float = math.inf  # of figures: so many are never all those of an earlier day by chance


UNWATCHED = Watch(())


@dataclass
class Verdict:
    """Each of its texts is a clause that says what is wrong."""

    rows: dict[int, tuple[str, str]] = field(default_factory=dict)  # by label, the column and text of each lone miss
    curves: dict[str, str] = field(default_factory=dict)  # those that cannot be trusted as a whole
    feed: str = ""


class _Key(NamedTuple):
    feed: str
    figure: str
    curve: str
    tenor: str


class _Past(NamedTuple):
    level: float
    last_date: date
    scale: Scale = Scale()


class _Point(NamedTuple):
    years: float
    tenor: str
    level: float
    label: int


class Watcher:
    """Judges feeds against the ``memory`` of earlier days, and learns from the figures that it accepts."""

    def __init__(self, memory: pd.DataFrame, day: date, limit: float) -> None:
        self._day = day
        self._limit = limit
        self._past: dict[_Key, _Past] = {}
        for *key, level, last_date, squares, days in zip(
            *(memory[name].tolist() for name in SERIES.names), strict=True
        ):
            self._past[_Key(*key)] = _Past(level, last_date.date(), Scale(squares, days))

    def memory(self) -> pd.DataFrame:
        """Give the rows of `SERIES` for the next day."""
        oldest = self._day - timedelta(days=_FORGOTTEN_DAYS)
        kept = sorted((key, past) for key, past in self._past.items() if past.last_date > oldest)
        rows = [(*key, past.level, past.last_date, *past.scale) for key, past in kept]
        return pd.DataFrame(rows, columns=SERIES.names) if rows else SERIES.empty()

    def moves(self, feed: str, watch: Watch, rows: pd.DataFrame) -> dict[str, float]:
        """Give each curve's median move in the first figure, for a related feed to be judged by. Ask before `judge`."""
        figure = watch.figures[0]
        medians = {}
        for curve, points in _curves(rows, watch, figure).items():
            moves = self._moves(_Key(feed, figure.column, curve, WHOLE), points)
            if moves:
                medians[curve] = statistics.median(moves.values())
        return medians

    def judge(self, feed: str, watch: Watch, rows: pd.DataFrame, related: Mapping[str, float] = {}) -> Verdict:
        """``related`` is how far another feed says that each curve has moved, in the first figure."""
        verdict = Verdict(feed=self._sent_again(feed, watch, rows))
        for figure in () if verdict.feed else watch.figures:
            curves = _curves(rows, watch, figure)
            misplaced = self._misplaced(feed, figure, curves)
            verdict.curves = misplaced | verdict.curves
            for curve, points in curves.items():
                if curve in misplaced:
                    continue
                related_move = related.get(curve) if figure is watch.figures[0] else None
                self._judge_curve(_Key(feed, figure.column, curve, WHOLE), figure, points, related_move, verdict)
        return verdict

    def _judge_curve(
        self, whole: _Key, figure: Figure, points: list[_Point], related_move: float | None, verdict: Verdict
    ) -> None:
        moves = self._moves(whole, points)
        has_neighbours = len(moves) >= _ENOUGH
        if has_neighbours:
            move = statistics.median(moves.values())
            prior = figure.shared
        else:
            move = max(moves.values(), key=abs, default=0.0)
            prior = figure.shared * figure.widening(points[0].tenor)
        shared_miss = move if related_move is None else float(unshared(move, related_move)) / figure.witnessed
        if self._surprise(whole, shared_miss, prior) > self._limit:
            verdict.curves.setdefault(whole.curve, self._told_of_curve(whole, figure, moves, move))
            return

        misses, refused = self._lone_misses(whole, figure, moves) if has_neighbours else ({}, [])
        # Neighbours that have gone astray together bear each other out, so each is also held against the whole curve.
        parting = {point: (moves[point] - move) / figure.widening(point.tenor) for point in misses}
        astray = [
            point
            for point in moves
            if point in refused or self._surprise(whole, parting.get(point, 0), prior) > self._limit
        ]
        if len(astray) > max(1, _PATTERN_SHARE * len(moves)):
            tenors = ", ".join(point.tenor for point in astray)
            verdict.curves.setdefault(
                whole.curve, message("its {column} has changed shape at {tenors}", column=figure.column, tenors=tenors)
            )
            return
        for point in refused:
            expected = figure.value(point.level - misses[point])
            text = message(
                "gives {level:.6g}, where its neighbours' moves give {expected:.6g}",
                level=figure.value(point.level),
                expected=expected,
            )
            verdict.rows[point.label] = (figure.column, text)

        self._learn(whole, math.nan, shared_miss if moves else None, prior)
        if points[0].tenor:
            self._carry(whole, move)
        for point in points:
            if point not in refused:
                prior = figure.lone * figure.widening(point.tenor)
                self._learn(whole._replace(tenor=point.tenor), point.level, misses.get(point), prior)

    def _misplaced(self, feed: str, figure: Figure, curves: dict[str, list[_Point]]) -> dict[str, str]:
        """Find the curves whose figures fit the past of the next tenor, or of another curve, far better than theirs."""
        pasts = {name: self._moves(_Key(feed, figure.column, name, WHOLE), points) for name, points in curves.items()}
        before = {
            name: {point.tenor: point.level - move for point, move in moves.items()} for name, moves in pasts.items()
        }
        found = {}
        for name, moves in pasts.items():
            if len(moves) < _ENOUGH_TO_PLACE:
                continue
            now = np.array([point.level for point in moves])
            old = np.array(list(before[name].values()))
            slipped = min(_scatter(now[1:] - old[:-1]), _scatter(now[:-1] - old[1:]))
            # It is a median, since one wrong figure at an end would also be mended by a slip.
            own = float(np.median(np.abs(now - old - np.median(now - old))))
            if own > figure.lone / 2 and slipped < _FITTING_SHARE * own:
                found[name] = message(
                    "its {column} fits that of the next tenor, so the rows have slipped", column=figure.column
                )
            own = float(np.abs(now - old).mean())
            for other in (other for other in before if other != name and own > 2 * figure.shared):
                gaps = [
                    abs(point.level - before[other][point.tenor]) for point in moves if point.tenor in before[other]
                ]
                if (
                    len(gaps) >= _ENOUGH_TO_PLACE
                    and np.mean(gaps) < _FITTING_SHARE * own
                    and _has_moved_towards(pasts[other], moves)
                ):
                    found[name] = message(
                        "its {column} fits that of {other}, so their names are swapped",
                        column=figure.column,
                        other=other,
                    )
        return found

    def _moves(self, whole: _Key, points: list[_Point]) -> dict[_Point, float]:
        pasts = [self._past.get(whole._replace(tenor=point.tenor)) for point in points]
        return {point: point.level - past.level for point, past in zip(points, pasts, strict=True) if past}

    def _lone_misses(
        self, whole: _Key, figure: Figure, moves: dict[_Point, float]
    ) -> tuple[dict[_Point, float], list[_Point]]:
        """Give each tenor's miss, and those that are refused. The worst, if it is, has no say in the others'."""
        misses = {point: _miss(point, moves) for point in moves}
        worst = max(moves, key=lambda point: abs(misses[point]) / figure.widening(point.tenor))
        refused = []
        if self._lone_surprise(whole, figure, worst, misses[worst], moves) > _ALONE_SHARE * self._limit:
            refused.append(worst)
            others = {point: move for point, move in moves.items() if point != worst}
            misses |= {point: _miss(point, others) for point in others}
        for point, miss in misses.items():
            if point != worst and self._lone_surprise(whole, figure, point, miss, moves) > self._limit:
                refused.append(point)
        return misses, refused

    def _lone_surprise(
        self, whole: _Key, figure: Figure, point: _Point, miss: float, moves: dict[_Point, float]
    ) -> float:
        """A jump that takes a kink out of its curve is no surprise."""
        kink = point.level - _in_line(point, list(moves))
        if abs(kink) <= _MENDED_SHARE * abs(kink - miss):
            return 0.0
        twist = _TWIST_SHARE * (moves[point] - miss)
        return self._surprise(
            whole._replace(tenor=point.tenor), miss, figure.lone * figure.widening(point.tenor), twist
        )

    def _surprise(self, key: _Key, miss: float, prior: float, more_doubt: float = 0.0) -> float:
        """The usual miss grows with the root of the time since a figure was last accepted."""
        past = self._past.get(key, _Past(math.nan, self._day))
        return abs(miss) / math.hypot(past.scale.usual(prior) * self._root_days(past), more_doubt)

    def _root_days(self, past: _Past) -> float:
        if (self._day - past.last_date).days <= 1:
            return 1.0
        return math.sqrt(max(1, int(np.busday_count(past.last_date, self._day))))

    def _learn(self, key: _Key, level: float, miss: float | None, prior: float) -> None:
        past = self._past.get(key, _Past(level, self._day))
        scale = past.scale if miss is None else past.scale.after(miss / self._root_days(past), prior)
        self._past[key] = _Past(level, self._day, scale)

    def _carry(self, whole: _Key, move: float) -> None:
        """A tenor without a figure moves with its curve."""
        for key in [key for key in self._past if key[:3] == whole[:3]]:
            level, last_date, scale = self._past[key]
            self._past[key] = _Past(level + move, last_date, scale)

    def _told_of_curve(self, whole: _Key, figure: Figure, moves: dict[_Point, float], move: float) -> str:
        point = min(moves, key=lambda point: abs(moves[point] - move))
        now = figure.value(point.level)
        before = figure.value(point.level - moves[point])
        where = message(" at {tenor}", tenor=point.tenor) if point.tenor else ""
        return message(
            "its {column} went from {before:.6g} to {now:.6g}{where}, {other_before}",
            column=figure.column,
            before=before,
            now=now,
            where=where,
            other_before=_likely_cause(before, now),
        )

    def _sent_again(self, feed: str, watch: Watch, rows: pd.DataFrame) -> str:
        """A feed's fingerprint of each recent day is kept as a series of its own, whose tenor is that day."""
        figures = rows[[figure.column for figure in watch.figures]].to_numpy(dtype=float).ravel()
        figures = np.sort(figures[np.isfinite(figures)])
        # Few desks trade on a Saturday or a Sunday that is made a working day (调休).
        if len(figures) < watch.telling_count or self._day.weekday() >= 5:
            return ""
        fingerprint = float(zlib.crc32(figures.tobytes()))
        earlier = sorted(key for key in self._past if key[:3] == (feed, WHOLE, WHOLE))
        for key in earlier:
            if self._past[key].level == fingerprint:
                return message(
                    "all {count} figures of {feed} are those of {tenor} again",
                    count=len(figures),
                    feed=feed,
                    tenor=key.tenor,
                )
        for key in earlier[:-_RECENT_FILES]:
            del self._past[key]
        self._past[_Key(feed, WHOLE, WHOLE, str(self._day))] = _Past(fingerprint, self._day)
        return ""


def _curves(rows: pd.DataFrame, watch: Watch, figure: Figure) -> dict[str, list[_Point]]:
    """Each curve's figures, in order of tenor."""
    blank = [""] * len(rows)
    names = rows[watch.curve].tolist() if watch.curve else blank
    tenors = rows[watch.tenor].tolist() if watch.tenor else blank
    curves = defaultdict(list)
    for label, name, tenor, value in zip(rows.index, names, tenors, rows[figure.column].tolist(), strict=True):
        if value > 0 or (value <= 0 and not figure.is_relative):
            curves[name].append(_Point(tenor_years(tenor) if tenor else 0.0, tenor, figure.level(value), label))
    return {name: sorted(points) for name, points in curves.items()}


def _scatter(moves: Floats) -> float:
    """How far they are on average from a move in parallel."""
    return float(np.abs(moves - moves.mean()).mean())


def _has_moved_towards(moves: dict[_Point, float], others: dict[_Point, float]) -> bool:
    """In a true move one curve may come to where another was, but that one then moves on the same way."""
    return sum(moves.values()) * sum(others.values()) < 0


def _nearest(point: _Point, points: list[_Point], count: int) -> list[_Point]:
    """So many others, from both sides of it where there are any."""
    place = points.index(point)
    others = points[:place] + points[place + 1 :]
    start = max(0, min(place - count // 2, len(others) - count))
    return others[start : start + count]


def _miss(point: _Point, moves: dict[_Point, float]) -> float:
    return moves[point] - statistics.median(moves[other] for other in _nearest(point, list(moves), _NEIGHBOURS))


def _in_line(point: _Point, points: list[_Point]) -> float:
    """The level on the line through its two nearest neighbours, against the root of the tenor."""
    first, second = _nearest(point, points, 2)
    width = math.sqrt(second.years) - math.sqrt(first.years)
    slope = (second.level - first.level) / width if width else 0.0
    return first.level + slope * (math.sqrt(point.years) - math.sqrt(first.years))


def _likely_cause(before: float, now: float) -> str:
    ratio = now / before if before else math.nan
    if -1.25 < ratio < -0.8:
        return message("as if it had the wrong sign")
    digits = math.log10(ratio) if ratio > 0 else 0.0
    if round(digits) and abs(digits - round(digits)) < 0.1:
        return message("as if it had changed its unit")
    return message("which no related feed bears out")
