"""The functions of `valuation_core` for somebody who has a portal's address, and not its home."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import Any
from urllib.parse import quote, urlsplit

import pandas as pd

from valuation_core.analysis import remote
from valuation_core.analysis.bonds.own_terms import PRICED
from valuation_core.analysis.market.yield_curves import CurveModel, YieldCurve
from valuation_core.analysis.portfolios.bond_lists import Holdings, holdings_frame
from valuation_core.analysis.portfolios.sensitivities import (
    KEY_RATES,
    KEY_TENORS_YEARS,
    PORTFOLIO_KEY_RATES,
    PORTFOLIO_SCENARIOS,
    SCENARIOS,
)
from valuation_core.analysis.product_filters import Names, ProductFilter
from valuation_core.errors import InputError
from valuation_core.feeds.frames import Day, read_day
from valuation_core.pricing.fx.surface import VolSurface
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.frames import among
from valuation_core.schema.columns import Table
from valuation_core.schema.products import RUNS, VALUATIONS
from valuation_core.schema.rates import FX_SMILES
from valuation_core.storage.parquet import from_parquet

_LONGEST_SPAN = timedelta(days=366)  # that the portal serves in one answer
_CODES_IN_A_REQUEST = 500  # proxies often refuse an address of over 8 kB
# A default reaches its issuer's other bonds, and protection is valued from them.
_VALUED_TOGETHER = ["reference_entity", "issuer", "参考实体", "发行人"]


class Client:
    """A remote portal (远程门户). Each method is the function of the same name, without ``home``.

    Figures come unrounded, as they do from a home. Many rows go in several requests. At a rate limit it waits,
    and asks once more.

    Parameters
    ----------
    url : str
        The portal's address, such as ``https://bondval.example.com``.
    key : str, optional
        Your institution's key, for licensed products. A redirect never passes it on to another host.
    timeout_seconds : float, default 120
        For each answer.

    Raises
    ------
    BondvalError
        From any method, with the portal's own words for the cause.

    Examples
    --------
    >>> portal = Client(url)
    >>> portal.load_curve("2024-08-30", "cdb").discount(0)
    1.0
    """

    def __init__(self, url: str, key: str | None = None, *, timeout_seconds: float = 120) -> None:
        if urlsplit(url).scheme not in ("http", "https"):
            raise InputError("a portal's address starts with https:// or http://")
        self.url = url.rstrip("/")
        self._portal = remote.Portal(self.url, key.strip() if key else None, timeout_seconds)

    def __repr__(self) -> str:
        return f"<Client of {self.url}>"

    def load_product(
        self, product: str, day: Day, *, to: Day | None = None, bonds: Names | None = None, columns: Names | None = None
    ) -> pd.DataFrame:
        """Read a published product, as `valuation_core.load_product` does.

        Parameters
        ----------
        product : str
            Such as ``curves``, ``valuations`` or ``indices``.
        day, to : datetime.date or str
            One day, or the first and the last of a span.
        bonds, columns : str or list of str, optional
            Only the rows of these codes, and only these columns.

        Returns
        -------
        pandas.DataFrame
            The latest revision of each day, unrounded.

        Examples
        --------
        >>> "treasury" in set(Client(url).load_product("curves", "2024-08-30")["curve_code"])
        True
        """
        wanted = ProductFilter(product, bonds, columns)
        if to is None:
            return wanted.joined(self._days(wanted, [read_day(day)]))
        if "bond_code" not in wanted.product.names:
            return wanted.joined([self._span(wanted.product, read_day(day), read_day(to))])
        if wanted.product is VALUATIONS and wanted.codes:
            parts = (
                self._span(wanted.to_read, read_day(day), read_day(to), bond_code=codes)
                for codes in _in_batches(wanted.codes)
            )
            return wanted.joined([_each_bond_once(parts).sort_values("date", kind="stable")])
        runs = self._span(RUNS, read_day(day), read_day(to))
        return wanted.joined(self._days(wanted, runs["date"].dt.date.tolist()))

    def load_curve(self, day: Day, curve_code: str, *, method: str = "shch") -> YieldCurve:
        """Read a published yield curve, as `valuation_core.load_curve` does.

        Parameters
        ----------
        day : datetime.date or str
        curve_code : str
            Such as ``treasury``, ``cdb`` or ``mtn_aaa``.
        method : {"shch", "chinabond"}

        Returns
        -------
        YieldCurve
            It is evaluated here, without further requests.

        Examples
        --------
        >>> Client(url).load_curve("2024-08-30", "cdb").par([1, 5, 10]).shape
        (3,)
        """
        answer = self._portal.ask(
            f"curve_model/{quote(curve_code, safe='')}", {"date": read_day(day), "method": method}
        )
        return YieldCurve(CurveModel.model_validate_json(answer))

    def load_vol_surface(self, day: Day, pair: str = "USDCNY") -> VolSurface:
        """Read a published FX volatility surface, as `valuation_core.load_vol_surface` does.

        Parameters
        ----------
        day : datetime.date or str
        pair : str, default "USDCNY"

        Returns
        -------
        VolSurface

        Examples
        --------
        >>> type(Client(url).load_vol_surface("2024-08-30")).__name__
        'VolSurface'
        """
        pillars = self._table(FX_SMILES, f"vol_smiles/{quote(pair, safe='')}", {"date": read_day(day)})
        return VolSurface(read_day(day), pillars)

    def price_bonds(self, bonds: pd.DataFrame, day: Day) -> pd.DataFrame:
        """Value bonds from their terms on a published day, as `valuation_core.price_bonds` does.

        Parameters
        ----------
        bonds : pandas.DataFrame
            With the columns of the bonds feed.
        day : datetime.date or str

        Returns
        -------
        pandas.DataFrame
            A row for each bond, under the same index. A bad row has its cause in ``error``.

        Examples
        --------
        >>> terms = dict(bond_type="policy_bank", issuer="国家开发银行", coupon_type="fixed", coupon_pct=2, frequency=1)
        >>> idea = pd.DataFrame([dict(terms, value_date="2024-08-30", maturity_date="2029-08-30")])
        >>> Client(url).price_bonds(idea, "2024-08-30")["curve_code"].item()
        'cdb'
        """
        if bonds.empty:
            return PRICED.empty()
        priced = [
            self._batch(PRICED, "price_bonds", day, {"rows": rows}, places).set_axis(places)
            for places, rows in remote.batches(bonds, _VALUED_TOGETHER)
        ]
        return pd.concat(priced).sort_index().set_axis(bonds.index)

    def key_rate_durations(
        self, holdings: Holdings, day: Day, *, tenors_years: Sequence[float] = KEY_TENORS_YEARS, total: bool = False
    ) -> pd.DataFrame:
        """Key-rate durations of published bonds, as `valuation_core.key_rate_durations` does.

        Parameters
        ----------
        holdings : str, list of str, or pandas.DataFrame
            A code; codes, with 100 of face of each; or ``bond_code`` and ``face_amount``.
        day : datetime.date or str
        tenors_years : sequence of float, optional
            Shortest first.
        total : bool, default False
            Give each currency's totals, and not each holding's figures.

        Returns
        -------
        pandas.DataFrame
            A row for each holding and tenor.

        Examples
        --------
        >>> code = Client(url).load_product("valuations", "2024-08-30").query("model == 'dcf'")["bond_code"].iloc[0]
        >>> Client(url).key_rate_durations(code, "2024-08-30", tenors_years=[1, 5])["tenor_years"].tolist()
        [1.0, 5.0]
        """
        tenors = [float(tenor) for tenor in tenors_years]
        table = PORTFOLIO_KEY_RATES if total else KEY_RATES
        return self._of_holdings(table, "key_rate_durations", holdings, day, {"tenors_years": tenors, "total": total})

    def run_scenarios(
        self, holdings: Holdings, day: Day, *, scenarios: Mapping[str, Any] | None = None, total: bool = False
    ) -> pd.DataFrame:
        """Revalue published bonds under moves of curves and spreads, as `valuation_core.run_scenarios` does.

        Parameters
        ----------
        holdings : str, list of str, or pandas.DataFrame
            A code; codes, with 100 of face of each; or ``bond_code`` and ``face_amount``.
        day : datetime.date or str
        scenarios : mapping, optional
            By name, each with ``curve_bp``, ``credit_spread_bp`` or both. By default, the portal's own.
        total : bool, default False
            Give each currency's totals, and not each holding's figures.

        Returns
        -------
        pandas.DataFrame
            A row for each holding and scenario.

        Examples
        --------
        >>> code = Client(url).load_product("valuations", "2024-08-30").query("model == 'dcf'")["bond_code"].iloc[0]
        >>> result = Client(url).run_scenarios(code, "2024-08-30", scenarios={"up": {"curve_bp": 50}})
        >>> result["profit"].item() < 0
        True
        """
        table = PORTFOLIO_SCENARIOS if total else SCENARIOS
        return self._of_holdings(table, "scenarios", holdings, day, {"scenarios": scenarios, "total": total})

    def _of_holdings(
        self, table: Table, path: str, holdings: Holdings, day: Day, options: dict[str, Any]
    ) -> pd.DataFrame:
        held = holdings_frame(holdings)
        if held.empty:
            raise InputError("holdings has no rows")
        if not options["total"]:
            parts = [
                self._batch(table, path, day, options | {"rows": rows}, places)
                for places, rows in remote.batches(held, [])
            ]
            return pd.concat(parts, ignore_index=True)
        if len(held) > remote.MOST_ROWS:
            raise InputError(f"a portal totals at most {remote.MOST_ROWS:,} holdings; leave out total, and add them up")
        return self._table(table, path, {"date": read_day(day)}, options | {"rows": remote.as_rows(held)})

    def _batch(self, table: Table, path: str, day: Day, body: dict[str, Any], places: Ints) -> pd.DataFrame:
        rows = self._table(table, path, {"date": read_day(day)}, body)
        return rows.assign(error=remote.renumbered(rows["error"], places))

    def _days(self, wanted: ProductFilter, days: list[date]) -> Iterator[pd.DataFrame]:
        for day in days:
            if wanted.codes is None:
                yield self._table(wanted.to_read, wanted.product.name, {"date": day})
            elif wanted.codes:
                yield _each_bond_once(self._of_bonds(wanted.to_read, day, pd.Series(wanted.codes, dtype="str")))

    def _of_bonds(self, table: Table, day: date, codes: pd.Series) -> Iterator[pd.DataFrame]:
        """Many codes are looked for in the whole day's file, since their batches would soon reach the rate limit.

        The portal is then asked only about those that are not spelt as its own are.
        """
        if len(codes) > _CODES_IN_A_REQUEST:
            rows = self._table(table, table.name, {"date": day})
            yield rows[among(rows["bond_code"], codes)]
            codes = codes[~among(codes, rows["bond_code"])]
        for batch in _in_batches(codes.tolist()):
            yield self._table(table, table.name, {"date": day, "bond_code": batch})

    def _span(self, table: Table, first: date, last: date, **filters: str) -> pd.DataFrame:
        frames = []
        start = first
        while start <= last:
            end = min(start + _LONGEST_SPAN, last)
            with suppress(remote.NotPublishedError):
                frames.append(self._table(table, table.name, {"from": start, "to": end} | filters))
            start = end + timedelta(days=1)
        if not frames:
            raise InputError(f"nothing is published from {first} to {last}")
        return pd.concat(frames, ignore_index=True)

    def _table(
        self, table: Table, path: str, query: dict[str, Any], body: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        return table.pad(from_parquet(self._portal.ask(path, query | {"format": "parquet"}, body), table.names))


def _in_batches(codes: list[str]) -> list[str]:
    return [",".join(codes[at : at + _CODES_IN_A_REQUEST]) for at in range(0, len(codes), _CODES_IN_A_REQUEST)]


def _each_bond_once(answers: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join some answers. Two requests may have had the same bond, in different spellings."""
    joined, *later = answers
    for rows in later:
        joined = pd.concat([joined, rows[~among(rows["bond_code"], joined["bond_code"])]])
    return joined
