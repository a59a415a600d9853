"""Working through a day's review list (复核): accepting a move, confirming terms, or dropping a price."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from valuation_core.errors import InputError
from valuation_core.operations.review.current_figures import CurrentFigures
from valuation_core.operations.review.held_days import newest_manifest
from valuation_core.pipeline.inputs import Confirmation
from valuation_core.pipeline.quality.review import ranked
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.codes import without_suffix
from valuation_core.publishing.delivery.subscriptions import holdings_by_institution
from valuation_core.publishing.governance import conflicts, decisions
from valuation_core.publishing.holders import code_book, resolve_code
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import among
from valuation_core.runtime.rows import Rows
from valuation_core.schema import feeds, products
from valuation_core.schema.governance import REVIEW, REVIEW_LIST, TERM_CHANGES
from valuation_core.storage import database
from valuation_core.storage.parquet import from_parquet


class Review:
    """Of a day that is held or published; by default the one that is held, or else the last published."""

    def __init__(self, installation: Installation, day: date | None = None) -> None:
        manifest = newest_manifest(installation, day)
        if manifest is None:
            raise InputError(
                f"{day or 'no day'} has {'not ' if day else ''}been published or held in {installation.config.home}"
            )
        self._installation = installation
        self.manifest: Manifest = manifest
        self.day = manifest.date
        self.is_held = installation.catalogue.latest(self.day) is None

    def listed(self) -> pd.DataFrame:
        """The open doubts first, and among them those that matter most to subscribers and indices."""
        review = self._installation.catalogue.table(self.manifest, REVIEW)
        review = ranked(Rows.of(review.assign(holders=self._holders(review["bond_code"])))).frame()
        review["decision"] = self._decisions(review)
        is_settled = review["decision"] != "open"
        return REVIEW_LIST.conform(pd.concat([review[~is_settled], review[is_settled]]))

    def doubtful_terms(self) -> pd.DataFrame:
        changes = self._installation.catalogue.table(self.manifest, TERM_CHANGES, withheld=True)
        return changes[changes["status"] == "doubtful"]

    def accept(self, actor: str, code: str, reason: str | None = None) -> str:
        """Take a bond's move as right, or its new terms. Returns what follows, in words, as the other acts do."""
        code = self._resolved(code)
        rows = self._installation.catalogue.table(self.manifest, REVIEW).query("bond_code == @code")
        if rows.empty:
            raise InputError(f"{code} is not on the review list of {self.day}")
        if rows["doubt"].iloc[0] == "terms":
            return self.confirm_terms(actor, [code], reason)
        self._refuse_conflicted(actor, [code])
        decisions.accept(self._installation.database, actor, self.day, code, rows["clean_price"].iloc[0], reason)
        return f"The move of {code} on {self.day} is accepted."

    def confirm_terms(
        self, actor: str, codes: Sequence[str] | None, reason: str | None = None, *, backdated: bool = False
    ) -> str:
        """Of some bonds, or of all. Unless it is ``backdated``, a published day keeps the terms that it had."""
        doubts = self.doubtful_terms()
        if codes is not None:
            codes = [self._resolved(code) for code in codes]
            doubts = doubts[doubts["bond_code"].isin(codes)]
        quarantined = set(doubts["bond_code"][doubts["reason"] == "bad_row"])
        doubts = doubts[doubts["reason"] != "bad_row"]
        for code in sorted(set(codes or ()) - set(doubts["bond_code"])):
            if code in quarantined:
                raise InputError(
                    f"the row of {code} is in quarantine, so it has no new terms to confirm; mend the feed"
                )
            raise InputError(f"{code} has no change of terms in doubt on {self.day}")
        if doubts.empty:
            raise InputError(f"no change of terms is in doubt on {self.day}")
        self._refuse_conflicted(actor, doubts["bond_code"].unique().tolist())
        values = doubts["new_value"].astype(object).where(doubts["new_value"].notna(), None)
        changes = [
            Confirmation(bond_code=code, term=term, value=value)
            for code, term, value in zip(doubts["bond_code"], doubts["term"], values, strict=True)
        ]
        day = self.day if backdated else self._next_run_day()
        decisions.confirm(self._installation.database, actor, day, changes, reason)
        done = f"The new terms of {doubts['bond_code'].nunique():,} bonds are confirmed."
        return f"{done} {self._how_it_takes_effect() if day == self.day else f'They are taken from {day}.'}"

    def prices_of(self, code: str) -> pd.DataFrame:
        """The day's prices of all a bond's listings."""
        catalogue = self._installation.catalogue
        listings = code_book(catalogue, self.manifest).listings_of(pd.Series([code], dtype="str"))
        prices = catalogue.table(self.manifest, products.PRICES)
        return prices[prices["bond_code"].isin([code, *listings["bond_code"]])]

    def drop_price(self, actor: str, code: str, reason: str, *, row: int | None = None, every: bool = False) -> str:
        """The bond's selected price; or the one in a ``row`` of the feed, or ``every`` one of the day."""
        if not reason.strip():
            raise InputError("dropping a price needs a reason, which is published")
        code = self._resolved(code)
        prices = self.prices_of(code)
        if row is not None:
            prices = prices[prices["row"] == row]
        elif not every:
            prices = prices[prices["status"] == "selected"]
        if prices.empty:
            raise InputError(f"{code} has no such price on {self.day}; `bondval explain` shows those that it has")
        self._refuse_conflicted(actor, [code])
        cells = from_parquet(self._installation.catalogue.read(self.manifest.files["inputs/prices.parquet"]))
        chosen = cells.merge(prices[["file", "row"]].astype({"row": "int64"}))
        names = [name for name in feeds.PRICES.names if name in cells]
        rows = [{name: text for name, text in each.items() if text} for each in chosen[names].to_dict("records")]
        decisions.drop(self._installation.database, actor, self.day, rows, " ".join(reason.split()))
        return f"{len(rows)} of the prices of {code} will not be used. {self._how_it_takes_effect()}"

    def restore_prices(self, actor: str, code: str) -> str:
        """Take back the drops of a bond's prices."""
        code = self._resolved(code)
        if code not in self._dropped_codes():
            raise InputError(f"no price of {code} has been dropped on {self.day}")
        self._refuse_conflicted(actor, [code])
        decisions.restore(self._installation.database, actor, self.day, code)
        return f"The prices of {code} count again."

    def _resolved(self, code: str) -> str:
        return resolve_code(self._installation.catalogue, self.manifest, code)

    def _next_run_day(self) -> date:
        return self.day if self.is_held else self._installation.next_day() or self.day

    def _how_it_takes_effect(self) -> str:
        if self.is_held:
            return f"Run {self.day} again, from its first step."
        return (
            f"{self.day} is published, so restate it: bondval restate --date {self.day} --inbox INBOX --reason REASON"
        )

    def _refuse_conflicted(self, actor: str, codes: Sequence[str]) -> None:
        current = CurrentFigures(self._installation, self.day)
        conflicts.refuse_conflicted(self._installation.database, actor, lambda: current.with_issuers(codes))

    def _decisions_on(self, day: date) -> decisions.Decisions:
        with self._installation.database.connect() as connection:
            return decisions.decisions_on(connection, day)

    def _dropped_codes(self) -> set[str]:
        return {price.cells["bond_code"] for price in self._decisions_on(self.day).dropped_prices}

    def _holders(self, codes: pd.Series) -> pd.Series:
        """How many institutions watch each bond or subscribe to it, in any market."""
        engine = self._installation.database
        pairs = [(row["institution"], row["bond_code"]) for row in database.rows_of(engine, database.watchlists)]
        pairs += [(holder, code) for holder, held in holdings_by_institution(engine).items() for code in held]
        holdings = pd.DataFrame(pairs, columns=["institution", "bond_code"], dtype="str")
        counts = holdings.groupby(without_suffix(holdings["bond_code"]).str.upper())["institution"].nunique()
        return without_suffix(codes).str.upper().map(counts).fillna(0)

    def _decisions(self, review: pd.DataFrame) -> pd.Series:
        """An acceptance is of one price, and a confirmation of one value: if those change, the doubt is open again."""
        codes = review["bond_code"]
        accepted_price = codes.map(self._decisions_on(self.day).accepted).astype(float)
        days = {self.day, self._next_run_day()}
        confirmed = {
            (c.bond_code, c.term, c.value or "") for day in days for c in self._decisions_on(day).confirmations
        }
        doubts = self.doubtful_terms()
        is_confirmed = pd.MultiIndex.from_frame(doubts[["bond_code", "term", "new_value"]].fillna("")).isin(confirmed)
        terms_accepted = (review["doubt"] == "terms") & ~among(codes, doubts["bond_code"][~is_confirmed])
        overridden = [
            row["target"]
            for row in database.rows_of(self._installation.database, database.overrides)
            if row["status"] in ("proposed", "approved") and row["last_day"] >= self.day
        ]
        has_moved = review["doubt"] != "terms"
        decision = pd.Series("open", review.index, dtype="str")
        decision[has_moved & codes.isin(overridden)] = "override_proposed"
        decision[has_moved & codes.isin(self._dropped_codes()) & ~codes.isin(self._applied_drops())] = "price_dropped"
        decision[terms_accepted | ((accepted_price - review["clean_price"]).abs() < 1e-4)] = "accepted"
        return decision

    def _applied_drops(self) -> set[str]:
        """A bond that is still in doubt after its price has gone needs another look."""
        waiting = [p for p in self._decisions_on(self.day).dropped_prices if p not in self.manifest.dropped_prices]
        return self._dropped_codes() - {price.cells["bond_code"] for price in waiting}
