"""The geometry of the reports' plots. The templates draw them as inline SVG."""

import math
from collections.abc import Callable, Sequence
from typing import Any

_WIDTH = 300
_HEIGHT = 150
_LEFT = 42
_RIGHT = 10
_TOP = 8
_BOTTOM = 20
_TENOR_LABELS = {0: "0", 0.25: "3M", 0.5: "6M", 1: "1Y", 3: "3Y", 5: "5Y", 10: "10Y", 15: "15Y", 20: "20Y", 30: "30Y"}
_LABEL_GAP = 24
_SAMPLE_REACH_PCT = 0.3  # a sample further than this beyond the curves is drawn at the edge, or it would flatten them


def curve_chart(points: list[dict[str, Any]], samples: Sequence[dict[str, Any]] = ()) -> dict[str, Any]:
    """Lines for ``rate_pct`` and ``previous_pct`` against the square root of tenor, with their axes.

    Each sample is a dot at its ``term_years`` and ``yield_pct``.
    """
    rates = [point[key] for point in points for key in ("rate_pct", "previous_pct") if point[key] is not None]
    floor = min(rates) - _SAMPLE_REACH_PCT
    ceiling = max(rates) + _SAMPLE_REACH_PCT
    drawn_yields = [min(max(sample["yield_pct"], floor), ceiling) for sample in samples]
    y, frame = _frame(rates + drawn_yields)
    longest = max(point["tenor_years"] for point in points) or 1

    def x(tenor: float) -> float:
        return round(_LEFT + math.sqrt(tenor / longest) * (_WIDTH - _LEFT - _RIGHT), 1)

    def line(key: str) -> str:
        return " ".join(f"{x(point['tenor_years'])},{y(point[key])}" for point in points if point[key] is not None)

    moved = [point for point in points if point["move_bp"] is not None]
    tenor_ticks: list[tuple[float, str]] = []
    for tenor, label in sorted(_TENOR_LABELS.items(), reverse=True):
        if tenor <= longest and (not tenor_ticks or tenor_ticks[-1][0] - x(tenor) >= _LABEL_GAP):
            tenor_ticks.append((x(tenor), label))
    dots = [
        sample | {"x": x(min(sample["term_years"], longest)), "y": y(drawn), "is_beyond": drawn != sample["yield_pct"]}
        for sample, drawn in zip(samples, drawn_yields, strict=True)
    ]
    return frame | {
        "dots": dots,
        "largest_move": max(moved, key=lambda point: abs(point["move_bp"]), default=None),
        "today": line("rate_pct"),
        "yesterday": line("previous_pct"),
        "tenor_ticks": tenor_ticks,
    }


def series_chart(labels: list[str], values: list[float]) -> dict[str, Any]:
    """One line through evenly spaced days."""
    y, frame = _frame(values)
    x = [round(_LEFT + n * (_WIDTH - _LEFT - 2 * _RIGHT) / max(len(values) - 1, 1), 1) for n in range(len(values))]
    line = " ".join(f"{left},{y(value)}" for left, value in zip(x, values, strict=True))
    return frame | {
        "dots": [],
        "today": line,
        "yesterday": "",
        "tenor_ticks": list(zip(x, labels, strict=True))[:: len(x) // 6 + 1],
    }


def _frame(values: list[float]) -> tuple[Callable[[float], float], dict[str, Any]]:
    """The height of a value, and the plot's size and vertical axis."""
    step = _round_step(max(max(values) - min(values), 0.02) / 4)
    lowest = math.floor(min(values) / step)
    highest = max(math.ceil(max(values) / step), lowest + 1)

    def y(value: float) -> float:
        return round(_TOP + (highest - value / step) / (highest - lowest) * (_HEIGHT - _TOP - _BOTTOM), 1)

    ticks = [(y(n * step), f"{n * step:.2f}") for n in range(lowest, highest + 1)]
    return y, {"width": _WIDTH, "height": _HEIGHT, "left": _LEFT, "right": _WIDTH - _RIGHT, "rate_ticks": ticks}


def _round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least ``least``."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
