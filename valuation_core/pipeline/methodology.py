"""The methodology as data: the files in ``include/``, with an installation's own laid over them."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from valuation_core.conventions.benchmarks import NOT_A_BENCHMARK, BenchmarkRules
from valuation_core.conventions.calendar import Calendar, load_calendar
from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.conventions.rules import Rules, overlay, parse_yaml, read_rules, read_yaml, validate
from valuation_core.errors import InputError
from valuation_core.indices.definitions import IndexDefinition, IndexFile, IndexSettings
from valuation_core.pipeline.retired_settings import refuse_retired, refuse_retired_of_book, upgraded, upgraded_book
from valuation_core.pricing.bonds.analytics import Strike
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.pricing.curves.key_yields import HermiteSettings
from valuation_core.pricing.fx.definitions import FxBook
from valuation_core.pricing.models.settings import CreditSettings, OptionSettings
from valuation_core.pricing.swaps.definitions import SwapBook
from valuation_core.risk.settings import EclSettings, SppiSettings, VarSettings
from valuation_core.runtime.resources import include_file, resource_dir
from valuation_core.valuation.credit.ratings import RatingSettings
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.prices.confidence import ConfidenceSettings
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.spreads import SpreadSettings

BOOKS: dict[str, type[Rules]] = {"curves": CurveBook, "swaps": SwapBook, "fx": FxBook}
_SPARE_DAYS = 40  # of history, so that a portfolio's curves still share enough days when each lacks a few


class Settings(Rules):
    format_version: Literal[1]
    strike: Strike
    benchmarks: BenchmarkRules
    selection: SelectionSettings
    spreads: SpreadSettings
    credit_spreads: CreditSpreadSettings
    confidence: ConfidenceSettings
    curves: CurveSettings
    chinabond: HermiteSettings
    options: OptionSettings
    convertibles: ConvertibleSettings
    credit: CreditSettings
    ratings: RatingSettings
    indices: IndexSettings
    var: VarSettings
    sppi: SppiSettings
    ecl: EclSettings
    gate: GateSettings

    @property
    def history_days(self) -> int:
        """How many daily changes of each curve are kept."""
        return max(self.options.volatility_days[1], self.var.changes_needed(max(self.var.horizon_days))) + _SPARE_DAYS


class Methodology(Rules):
    """Everything that decides a day's figures besides its inputs. Each run archives it whole."""

    settings: Settings
    calendar: Calendar
    curves: CurveBook
    swaps: SwapBook
    fx: FxBook
    indices: tuple[IndexDefinition, ...]
    withdrawn: tuple[str, ...] = ()  # products, index:CODE and curve:CODE that are suspended or ended

    @model_validator(mode="after")
    def _check(self) -> Self:
        codes = [index.code for index in self.indices]
        twice = sorted({code for code in codes if codes.count(code) > 1})
        if twice:
            raise ValueError(f"these indices are defined twice: {', '.join(twice)}")
        unknown = [code for code in self.settings.indices.links if code not in codes]
        if unknown:
            raise ValueError(f"indices.links in settings.yaml names {unknown[0]}, which is none of the indices")
        for curve in self.swaps.benchmarks:
            if curve.code not in self.settings.benchmarks:
                raise ValueError(f"{curve.code}, which has a curve in swaps.yaml, {NOT_A_BENCHMARK}")
        return self


def include_name(filename: str) -> str:
    """Where in ``include/`` a file of a change would stand. One of any other name holds indices."""
    name = filename.lower().replace(".yml", ".yaml")
    if name == "calendar.yaml":
        raise InputError("the calendar is a fact and not a rule, so it takes no notice: put it in HOME/include/")
    return name if name.removesuffix(".yaml") in ("settings", *BOOKS) else f"indices/{name}"


def load_methodology(own_dir: Path | None = None, changes: Iterable[Mapping[str, str]] = ()) -> Methodology:
    """Settings in ``own_dir`` change single keys. Its other files replace the bundled ones of the same name.

    Each of the ``changes``, texts by `include_name`, is laid over that in the same way; its indices go by code.
    """
    bundled = resource_dir("include")
    settings_file = include_file("settings.yaml", own_dir)
    own_settings = read_yaml(settings_file)
    settings = overlay(read_yaml(bundled / "settings.yaml"), own_settings)
    refuse_retired(own_settings, weights_of(settings), settings_file)
    folders = [bundled, own_dir] if own_dir else [bundled]
    index_files = {path.name: path for folder in folders for path in sorted(folder.glob("indices/*.[yY]*[mM][lL]"))}
    parts: dict[str, Any] = {
        "settings": validate(Settings, settings, settings_file),
        "calendar": load_calendar(own_dir),
        **{name: _book(name, include_file(f"{name}.yaml", own_dir)) for name in BOOKS},
        "indices": _indices(index_files.values(), bundled),
    }
    for name, text in (file for change in changes for file in change.items()):
        content = parse_yaml(text.encode(), name)
        part = name.removesuffix(".yaml")
        if part == "settings":
            settings = overlay(settings, upgraded(content, weights_of(overlay(settings, content))))
            parts[part] = validate(Settings, settings, name)
        elif part in BOOKS:
            parts[part] = validate(BOOKS[part], upgraded_book(part, content), name)
        else:
            indices = (*parts["indices"], *validate(IndexFile, content, name).indices)
            parts["indices"] = list({index.code: index for index in indices}.values())
    return validate(Methodology, parts, folders[-1] / "indices")


def _book(name: str, path: Path) -> Rules:
    content = read_yaml(path)
    refuse_retired_of_book(name, content, path)
    return validate(BOOKS[name], content, path)


@cache
def bundled_settings() -> Settings:
    """For calculations that belong to no installation."""
    path = resource_dir("include") / "settings.yaml"
    return read_rules(Settings, path)


def _indices(files: Iterable[Path], bundled: Path) -> list[IndexDefinition]:
    """An installation's own index replaces a bundled one of the same code."""
    found = [(bundled not in path.parents, index) for path in files for index in read_rules(IndexFile, path).indices]
    own = {index.code for is_own, index in found if is_own}
    return [index for is_own, index in found if is_own or index.code not in own]


def weights_of(settings: Any) -> str:
    """``curves.weights``, of settings that are not yet validated."""
    try:
        return str(settings["curves"]["weights"])
    except (LookupError, TypeError):
        return ""
