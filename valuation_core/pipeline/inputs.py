"""What a day is given besides the methodology and yesterday's state: its feeds, and what people have decided."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from pydantic import BaseModel

from valuation_core.pipeline.quality.findings import Finding
from valuation_core.runtime.rows import RowsOrFrame
from valuation_core.valuation.prices.judgement import Override


class Confirmation(BaseModel):
    """An operator's word that a bond's term really has this new value."""

    bond_code: str
    term: str
    value: str | None


class DroppedPrice(BaseModel):
    """A price that an operator took out of the day."""

    cells: dict[str, str]  # those of its row that are not empty
    reason: str
    by: str


class Decisions(BaseModel):
    """What people have decided that bears on a day's figures."""

    overrides: list[Override] = []
    fallback_reason: str | None = None
    confirmations: list[Confirmation] = []
    dropped_prices: list[DroppedPrice] = []
    corrected_bonds: list[str] = []  # whose rows a revision has changed


@dataclass(frozen=True)
class Inputs:
    day: date
    feeds: Mapping[str, Mapping[str, Any]]  # by name, what is known of each feed that came, besides its rows
    cells: Callable[[str], RowsOrFrame]  # gives the day's rows of one of those feeds, as text
    decisions: Decisions = field(default_factory=Decisions)
    bond_files: tuple[str, ...] = ()  # the SHA-256 of each file of the bonds feed
    warnings: Sequence[Finding] = ()  # about the installation, for the report
