"""The source ``cfets``, for those without a vendor."""

from typing import Annotated, Self
from urllib.parse import urlsplit

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from valuation_core.conventions.filters import one_of
from valuation_core.errors import InputError
from valuation_core.sources.cfets import market, rates, terms
from valuation_core.sources.cfets.site import Site
from valuation_core.sources.kinds import Request, Rows, Source

_SHORTEST_PAUSE_SECONDS = 1
_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")
_FIXING_DAYS = 100  # back to the last reset of a quarterly floater
_CURVE_DAYS = 380  # a year of business days, for VaR, once the inbox has kept so many


class CfetsSource(Source):
    right_to_use: bool = False  # the user's word that CFETS allows them this use of its data
    contact: str = Field("", pattern=r"^[ -~]*$")  # sent with each request, so that the site can reach whoever asks
    address: str = Field("https://www.chinamoney.com.cn/ags/ms/", pattern=r"^https?://[^@]+$")
    pause_seconds: float = Field(_SHORTEST_PAUSE_SECONDS, ge=0)
    quote_pages: int = Field(60, ge=0)
    bond_types: tuple[Annotated[str, BeforeValidator(str)], ...] = ()  # the site's codes of types to list in full
    curves: tuple[Annotated[str, one_of(rates.CURVE_CODES)], ...] = ("treasury", "cdb", "mtn_aaa")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.right_to_use:
            raise ValueError("cfets is off until you have CFETS's consent to use its data, and add right_to_use: true")
        if not self.contact.strip():
            raise ValueError("give a contact, such as a mail address; it is sent with each request")
        if self.pause_seconds < _SHORTEST_PAUSE_SECONDS and urlsplit(self.address).hostname not in _THIS_MACHINE:
            raise ValueError(f"pause_seconds must be at least {_SHORTEST_PAUSE_SECONDS}")
        return self

    def fetch(self, request: Request) -> Rows:
        site = Site(self.address, self.contact, self.pause_seconds, request)
        match request.feed:
            case "bonds":
                return terms.read_terms(site, self.bond_types)
            case "prices":
                return self._prices(site, request)
            case "fixings":
                return Rows(rates.read_fixings(site, request.day, _FIXING_DAYS), is_mapped=True)
            case "swap_quotes":
                return Rows(rates.read_swaps(site, request.day), is_mapped=True)
            case "curve_history":
                curves = rates.read_curves(site, request.previous_day, _CURVE_DAYS, self.curves)
                note = f"the history has {curves['date'].nunique()} days, since the site keeps about three months"
                return Rows(curves, [note], is_mapped=True)
        raise InputError(f"cfets fills bonds, prices, fixings, swap_quotes and curve_history, and not {request.feed}")

    def _prices(self, site: Site, request: Request) -> Rows:
        trades = market.read_trades(site, request.day)
        if not self.quote_pages:
            return Rows(trades, is_mapped=True)
        quotes, notes = market.read_quotes(site, request.day, self.quote_pages)
        # Terms are asked only for bonds that have traded, so quotes of others would only fill the quarantine.
        known = {*trades["bond_code"], *terms.known_codes(request.inbox)}
        if len(quotes) and not quotes["bond_code"].isin(known).all():
            notes.append("quotes of bonds that have not been seen to trade are left out")
            quotes = quotes[quotes["bond_code"].isin(known)]
        return Rows(pd.concat([trades, quotes], ignore_index=True), notes, is_mapped=True)
