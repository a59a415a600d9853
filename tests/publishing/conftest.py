import shutil

import pytest

from tests.support import DAYS, Desk, bond, market_bonds, market_prices, price
from valuation_core.operations.runner import run_day


def varied_bonds():
    """Besides the plain market: a second listing, and a bond of each kind that has no valuation."""
    return [
        *(row | {"bond_name": f"券{row['bond_code']}"} for row in market_bonds()),
        bond("T3", 3, bond_code="019003.SH", market="sse", primary_code="T3"),
        bond("T4", 4, bond_code="820004.BJ", market="bse"),
        bond("T1", bond_code="OLD1.IB", value_date="2020-01-15", maturity_date="2023-01-15"),
        bond("T1", bond_code="NEW1.IB", value_date="2024-12-16", maturity_date="2027-12-16"),
        bond("C1.SH", bond_type="convertible", market="sse", outstanding=1e6),
    ]


@pytest.fixture(scope="session")
def varied_day(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("varied"), None)
    desk.feed(DAYS[0], varied_bonds())
    run_day(desk.installation, str(desk.inbox), DAYS[0], release_reason="a test")
    desk.feed(DAYS[1], varied_bonds(), [*market_prices(3, without=["K10"]), price("K10", 2.70)])
    run_day(desk.installation, str(desk.inbox), DAYS[1], release_reason="a test")
    return desk.root


@pytest.fixture
def varied(desk, varied_day):
    """A desk with two days published, on the second of which yields rose by 3 bp and that of K10 by more."""
    shutil.copytree(varied_day, desk.root, dirs_exist_ok=True)
    return desk
