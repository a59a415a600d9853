"""How provisions (减值准备) move over the period, lot by lot and stage by stage.

Each purchase is a lot, staged against its own rating at purchase, and the oldest lots are sold first. A holding's
amortised cost is shared among its lots by face. FVTPL has no provision.
"""

import numpy as np
import pandas as pd

from valuation_core.analysis.portfolios.accounts.books import FEN, Books, share
from valuation_core.analysis.portfolios.accounts.transactions import first_in_first_out
from valuation_core.analysis.portfolios.holdings import assess_lots
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema import risk
from valuation_core.valuation.methods.daily import SHCH

_KEYS = ["portfolio", "currency", "accounting_class", "stage"]
_MOVES = ["opening_ecl", "transfers_in", "transfers_out", "purchases", "sales", "remeasurement", "closing_ecl"]


class Provisions:
    """``opening`` and ``closing`` have every lot's ``holding``, ``principal``, ``stage``, ``provision``, ``note`` and
    ``error``. The provision is NaN for a lot that has an error, and 0 for one that is not held.
    """

    def __init__(self, books: Books, costs: tuple[Floats, Floats], scenarios: pd.DataFrame | None) -> None:
        self._books = books
        self._scenarios = scenarios
        trades = books.every_trade[books.every_trade["accounting_class"] != "FVTPL"]
        self._lots = trades[trades["face_amount"] > 0]
        self._pieces = first_in_first_out(trades)
        self.opening = self._assess(0, costs[0])
        self.closing = self._assess(-1, costs[1])

    def by_holding(self) -> pd.DataFrame:
        """A holding's provision is NaN if that of any of its lots is."""
        both = pd.concat([self.opening, self.closing]).groupby("holding")
        rows = pd.DataFrame(
            {
                "opening_ecl": self._books.by_holding(self.opening, "provision").round(FEN),
                "closing_ecl": self._books.by_holding(self.closing, "provision").round(FEN),
            }
        )
        stage = self.closing.groupby("holding")["stage"].max()
        return rows.assign(stage=stage, note=both["note"].first(), error=both["error"].first())

    def movement(self) -> pd.DataFrame:
        """What leaves takes its share of the opening provision, and the rest of that moves with the lot's stage."""
        is_whole = self.opening["provision"].notna() & self.closing["provision"].notna()
        opening = self.opening[is_whole]
        closing = self.closing[is_whole]
        kept_share = np.minimum(share(closing["principal"].to_numpy(), opening["principal"].to_numpy()), 1)
        kept = (opening["provision"] * kept_share).round(FEN)
        transferred = kept.where(opening["stage"] != closing["stage"], 0)
        bought = closing["provision"].where(opening["principal"] == 0, 0)
        keys = self._books.holdings[_KEYS[:-1]].iloc[opening["holding"]].set_axis(opening.index)
        leaving = keys.assign(
            stage=opening["stage"],
            opening_ecl=opening["provision"],
            sales=kept - opening["provision"],
            transfers_out=-transferred,
        )
        arriving = keys.assign(
            stage=closing["stage"],
            transfers_in=transferred,
            purchases=bought,
            remeasurement=closing["provision"] - kept - bought,
            closing_ecl=closing["provision"],
        )
        return pd.concat([leaving, arriving]).groupby(_KEYS)[_MOVES].sum().round(FEN).reset_index()

    def _assess(self, close: int, costs: Floats) -> pd.DataFrame:
        books = self._books
        day = books.period.days[close]
        manifest = books.period.manifests[close]
        lots = self._lots
        holding = lots["holding"].to_numpy()
        is_sold = books.every_trade["day"][self._pieces["sale"]].to_numpy() <= day
        sold = self._pieces[is_sold].groupby("lot")["face_amount"].sum().reindex(lots.index, fill_value=0)
        is_open = (lots["day"] <= day) & (books.face[close, holding] > 0)
        face = (lots["face_amount"] - sold).round(FEN).where(is_open, 0)
        outstanding = books.lives.balances(lots["bond"].to_numpy(), day).face
        rows = lots[["holding"]].assign(principal=face * outstanding / 100, provision=np.where(face > 0, np.nan, 0))
        rows = rows.assign(stage=np.nan, **dict.fromkeys(("note", "error"), pd.Series(dtype="str")))
        held = lots.assign(face_amount=face, carrying_amount=face * share(costs, books.face[close])[holding])[face > 0]
        if manifest is None or held.empty:
            return rows
        if not manifest.has(risk.ECL.name):
            rows.loc[held.index, "error"] = message("has no ecl: {date} was published without it", date=manifest.date)
            return rows
        catalogue = books.period.catalogue
        valuations = rows_for(recommended_of_day(catalogue, manifest, SHCH), held["bond_code"])
        figures, problems = assess_lots(catalogue, manifest, held, valuations, self._scenarios)
        rows.loc[figures.index, "provision"] = figures["provision"].round(FEN)
        return rows.assign(stage=figures["stage"].astype(float), note=figures["note"], error=problems["reason"])
