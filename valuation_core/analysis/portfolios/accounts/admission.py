"""Deciding which rows can be booked. Each of the others gets its reason, and none stops the rest."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.bonds.revaluation import published_knowledge
from valuation_core.analysis.portfolios.accounts import transactions
from valuation_core.analysis.portfolios.accounts.period import (
    Period,
    Published,
    identify,
    latest_terms,
    read_valuations,
)
from valuation_core.analysis.portfolios.accounts.transactions import HOLDING_KEYS, Blotter
from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.problems import with_columns, worded
from valuation_core.errors import InputError
from valuation_core.feeds.values import describe, sentences
from valuation_core.feeds.wording import listing
from valuation_core.pricing.bonds.kinds import model_problems
from valuation_core.publishing.access import Reader
from valuation_core.publishing.holders import lacking_valuations, match_bonds
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message

_MOST_FIGURES = 10_000_000  # holdings times closes: eight years of 5,000


class Admitted(NamedTuple):
    """Holdings and bonds are numbered from 0, in the order of ``holdings`` and of ``terms``.

    ``trades`` are `in_booking_order`, each with its ``holding`` and ``bond``. ``left_out`` has the `HOLDING_KEYS` and
    the ``error`` of each fault, under the label of its row.
    """

    trades: pd.DataFrame
    holdings: pd.DataFrame
    terms: pd.DataFrame
    lives: Lives
    published: Published
    left_out: pd.DataFrame


class _Screen:
    """The rows that are still in, and the problems of those that are out."""

    def __init__(self, blotter: Blotter, rows: pd.DataFrame) -> None:
        self._cells = blotter.cells
        self._keys = rows[HOLDING_KEYS]
        self._problems = [blotter.problems]
        self.trades = transactions.in_booking_order(_numbered(rows.drop(blotter.problems.index)))

    def refuse(self, column: str, reasons: pd.Series) -> None:
        """Leave out each trade that has a reason."""
        problems = reasons.dropna().astype("str").to_frame("reason").assign(column=column)
        self._problems.append(problems)
        self.keep(~self.trades.index.isin(problems.index))

    def keep(self, is_kept: pd.Series | np.ndarray) -> None:
        self.trades = self.trades[is_kept]
        if self.trades.empty:
            errors = self.left_out()["error"].tolist()
            heading = message("no row can be booked:") if errors else message("nothing is held or traded in the period")
            raise InputError(listing(heading, errors))

    def left_out(self) -> pd.DataFrame:
        described = describe(pd.concat(self._problems), self._cells)
        return self._keys.loc[described.index].assign(error=pd.array(sentences(described), dtype="str"))


def admit(period: Period, blotter: Blotter, method: str, reader: Reader) -> Admitted:
    found = identify(period, blotter.rows.groupby("bond_code")["day"].max())
    found = found.reindex(blotter.rows["bond_code"]).set_axis(blotter.rows.index)
    screen = _Screen(blotter, blotter.rows.assign(bond_code=found["bond_code"].fillna(blotter.rows["bond_code"])))
    screen.refuse("face_amount", transactions.oversold(screen.trades))
    by_holding = screen.trades.groupby("holding")
    is_over = by_holding["day"].transform("max") <= period.days[0]
    screen.keep(~is_over | (by_holding["face_amount"].transform("sum").round(2) > 0))
    unknown = found["reason"][screen.trades.index]
    screen.refuse("bond_code", worded(lambda why: message("cannot be booked: {why}", why=why), unknown))
    _check_size(period, screen.trades)

    bonds = found.loc[screen.trades.index].drop_duplicates("bond_code").reset_index(drop=True)
    published = read_valuations(period, bonds["bond_code"], method)
    terms = latest_terms(period, bonds, published)
    faults = _faults_of_terms(terms)
    bond = places(screen.trades["bond_code"], bonds["bond_code"])
    screen.refuse("bond_code", faults.iloc[bond].set_axis(screen.trades.index))

    sound = np.flatnonzero(faults.isna())
    published = published.of_bonds(sound)
    known = published_knowledge(period.catalogue, period.closing)
    terms = terms.iloc[sound].reset_index(drop=True)
    lives = Lives(terms, int(period.days[-1]), known, published.coupons())
    screen.trades = screen.trades.assign(bond=places(screen.trades["bond_code"], lives.bonds["bond_code"]))
    _refuse_outside_lives(period, screen, lives)
    for close in (0, -1):
        screen.refuse("bond_code", _why_not_valued(period, close, screen.trades, lives, published, reader))

    trades = _numbered(screen.trades)
    holdings = trades.drop_duplicates("holding")[[*HOLDING_KEYS, "bond"]].reset_index(drop=True)
    about = lives.bonds[["bond_name", "bond_type", "issuer", "currency"]].iloc[holdings["bond"]]
    return Admitted(trades, holdings.join(about.reset_index(drop=True)), terms, lives, published, screen.left_out())


def _numbered(trades: pd.DataFrame) -> pd.DataFrame:
    return trades.assign(holding=trades.groupby(HOLDING_KEYS).ngroup())


def _check_size(period: Period, trades: pd.DataFrame) -> None:
    count = trades["holding"].nunique()
    if count * len(period.days) > _MOST_FIGURES:
        raise InputError(
            message(
                "{count:,} holdings over {other_count:,} days are more than {most_figures:,} daily figures; "
                "close a shorter period, or fewer portfolios at a time",
                count=count,
                other_count=len(period.days),
                most_figures=_MOST_FIGURES,
            )
        )


def _faults_of_terms(terms: pd.DataFrame) -> pd.Series:
    has_terms = terms["bond_code"].notna()
    problems = model_problems(terms[has_terms])
    first_faults = with_columns(problems).groupby(level=0).first()
    faults = worded(lambda fault: message("cannot be booked: in its terms, {fault}", fault=fault), first_faults)
    faults = faults.reindex(terms.index).astype("str")
    faults = faults.mask(
        terms["bond_type"] == "crmw", message("is credit protection, and the accounts cover only bonds")
    )
    return faults.where(has_terms, message("cannot be booked: its terms have not passed the day's checks"))


def _refuse_outside_lives(period: Period, screen: _Screen, lives: Lives) -> None:
    """A bond that was repaid before the period is no part of it, and nothing is traded once it is repaid."""
    trades = screen.trades
    end_day = pd.Series(lives.end_day[trades["bond"]], trades.index)
    is_late = (trades["day"] >= end_day) & ((trades["day"] > period.days[0]) | trades["is_opening"])
    ends = pd.Series(as_dates(end_day[is_late].to_numpy()), trades.index[is_late])
    repaid = worded(lambda day: message("was repaid on {day:%Y-%m-%d}, which is booked from its terms", day=day), ends)
    screen.refuse("bond_code", repaid)
    screen.keep(end_day[screen.trades.index] > period.days[0])


def _why_not_valued(
    period: Period, close: int, trades: pd.DataFrame, lives: Lives, published: Published, reader: Reader
) -> pd.Series:
    """What is held at an end of the period needs that day's valuation. Only a bond not yet issued stands at cost."""
    day = period.days[close]
    manifest = period.manifests[close]
    bond = trades["bond"].to_numpy()
    face = trades["face_amount"].where(trades["day"] <= day, 0).groupby(trades["holding"]).transform("sum")
    is_held = face.round(2) > 0
    reasons = pd.Series(index=trades.index, dtype="str")
    if manifest is None:
        if is_held.any():
            raise InputError(
                message(
                    "what is held at the close of {dates} needs a value, but {why_no_opening}",
                    dates=period.dates[0],
                    why_no_opening=period.why_no_opening,
                )
            )
        return reasons
    is_valued = np.isfinite(published.clean_price[close, bond])
    is_due = (lives.terms.value_day[bond] <= published.day[close]) & (day < lives.end_day[bond])
    codes = trades["bond_code"][is_held & is_due & ~is_valued]
    if len(codes):
        why = match_bonds(period.catalogue, manifest, codes.tolist(), reader)["reason"].set_axis(codes.index)
        reasons[codes.index] = lacking_valuations(manifest.date, why.fillna(message("this method does not value it")))
    outlives = is_held & is_valued & (lives.end_day[bond] <= published.day[close])
    return reasons.mask(
        outlives, message("is still valued on {date}, although by its terms it is repaid", date=manifest.date)
    )
