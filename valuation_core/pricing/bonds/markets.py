"""What follows from where and when a bond was issued: its market's rules, its tax and its custodian."""

import numpy as np

from valuation_core.conventions.vocabulary import EXCHANGES, OFFSHORE_TYPES
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.rows import Rows, RowsOrFrame

# The Ministry of Finance and the tax administration ended the exemption for bonds first issued from this day.
VAT_FROM = np.datetime64("2025-08-08", "s")

_ONCE_EXEMPT_TYPES = (
    "treasury",
    "local_government",
    "policy_bank",
    "commercial_bank",
    "financial",
    "securities_cp",
    "tier2",
    "capital_perpetual",
    "tlac",
)
_FINANCIAL_ISSUERS = ("policy_bank", "commercial_bank", "financial")
_ISSUERS_OWN_TYPES = ("corporate", "scp", "cp", "mtn", "ppn")  # a financial bond when a financial institution issues it

_AT_CCDC = ("treasury", "central_bank_bill", "local_government", "enterprise")
_AT_SHCH = (
    "scp",
    "cp",
    "mtn",
    "ppn",
    "ncd",
    "abn",
    "green_note",
    "project_note",
    "collective_note",
    "standardised_note",
    "crmw",
    "cln",
)


def is_offshore(rows: RowsOrFrame) -> Bools:
    """Issued outside the mainland (境外债): by its market, its type, or a currency other than CNY."""
    bonds = Rows.of(rows)
    offshore = bonds.is_in("bond_type", OFFSHORE_TYPES) | (bonds.has("currency") & ~bonds.is_in("currency", ["CNY"]))
    if "market" in bonds:
        offshore |= bonds.is_in("market", ["offshore"])
    return offshore


def pays_vat(bonds: Rows) -> Bools:
    """The bonds whose interest bears VAT (增值税) although that of their issuers' older bonds does not.

    A reopening keeps its bond's exemption, and NCDs, which the notice does not cover, keep theirs. Companies' bonds
    have always been taxed, so they are not among these.
    """
    is_recent = bonds.filled("issue_date", bonds["value_date"]) >= VAT_FROM
    if not is_recent.any():
        return is_recent
    financial = bonds.is_in("issuer_type", _FINANCIAL_ISSUERS) & bonds.is_in("bond_type", _ISSUERS_OWN_TYPES)
    once_exempt = bonds.is_in("bond_type", _ONCE_EXEMPT_TYPES) | financial
    return once_exempt & is_recent & ~is_offshore(bonds)


def custodians(listings: Rows) -> np.ndarray:
    """Each listing's custodian (托管机构): the feed's, or else the only one that keeps such bonds in its market.

    Financial bonds may be at either interbank custodian, so theirs stays empty unless the feed gives it.
    """
    interbank = listings.is_in("market", "interbank")
    usual = {
        "中国结算": listings.is_in("market", EXCHANGES),
        "中央结算公司": interbank & listings.is_in("bond_type", _AT_CCDC),
        "上海清算所": interbank & listings.is_in("bond_type", _AT_SHCH),
    }
    return listings.filled("custodian", first_of(usual, np.nan))
