"""Valuations on a day with no market (非交易日估值): the last clean price, with interest to that day."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.bonds.revaluation import published_knowledge
from valuation_core.analysis.exports import terms_on
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.pricing.bonds.kinds import model_problems
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.extracts import Extract
from valuation_core.publishing.holders import NOT_OUTSTANDING, NOT_VALUED
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message

# These describe the trades of the last business day, and mean nothing on another.
_OF_ONE_DAY = ("accrued_exchange", "market_dirty_price", "market_dirty_price_eod")


def carried_to(day: date, catalogue: Catalogue, manifest: Manifest, valuations: pd.DataFrame) -> pd.DataFrame:
    """Carry rows of a day's valuations to a later day. Yields, durations and levels stay those of the day.

    A price falls with any principal that is repaid meanwhile, so a bond that is repaid has nothing left.
    """
    if day == manifest.date:
        return valuations
    rows = valuations.assign(date=pd.Timestamp(day), **dict.fromkeys(_OF_ONE_DAY, np.nan))
    valued = rows[rows["clean_price"].notna() & (rows["bond_type"] != "crmw")]
    terms = terms_on(catalogue, manifest, valued["bond_code"].drop_duplicates())
    terms = terms.drop(model_problems(terms).index)
    bond = places(valued["bond_code"], terms["bond_code"])
    valued = valued[bond >= 0]
    bond = bond[bond >= 0]
    if valued.empty:
        return rows
    priced_on, today = day_numbers([manifest.date, day]).tolist()
    lives = Lives(terms, today, published_knowledge(catalogue, manifest))
    is_flat = (valued["model"] == Model.DEFAULT).to_numpy()
    clean = lives.clean_later(bond, valued["clean_price"].to_numpy(), priced_on, today, is_flat)
    balances = lives.balances(bond, today)
    repaid = lives.balances(bond, priced_on).face - balances.face
    accrued = np.where(is_flat, 0, balances.accrued)
    accrued_eod = np.where(is_flat, 0, balances.accrued_eod)
    figures = {
        "remaining_principal": np.where(balances.face > 0, valued["remaining_principal"] - repaid, 0),
        "clean_price": clean,
        "accrued": accrued,
        "accrued_eod": accrued_eod,
        "dirty_price": clean + accrued,
        "dirty_price_eod": clean + accrued_eod,
    }
    rows.loc[valued.index, list(figures)] = np.column_stack(list(figures.values()))
    return rows


def extract_on(day: date, catalogue: Catalogue, part: Extract) -> Extract:
    """Carry a holder's valuations to a later day. A bond that is repaid by then is named, and has no figures."""
    rows = carried_to(day, catalogue, part.manifest, part.rows.reset_index(drop=True))
    is_repaid = rows["remaining_principal"] == 0
    reason = message("it is repaid by {day}", day=day)
    repaid = rows[is_repaid].drop_duplicates("bond_code").assign(cause=NOT_OUTSTANDING, reason=reason)
    not_valued = pd.concat([part.not_valued, NOT_VALUED.pad(repaid)], ignore_index=True).assign(date=pd.Timestamp(day))
    if part.layout is not None and part.layout.gives_reasons:
        figures = [column.name for column in part.table.columns if column.kind == "number"]
        rows.loc[is_repaid, figures] = np.nan
        rows["reason"] = pd.Series(reason, rows.index, dtype="str").where(is_repaid, rows.get("reason"))
    else:
        rows = rows[~is_repaid]
    return replace(part, manifest=part.manifest.model_copy(update={"date": day}), rows=rows, not_valued=not_valued)
