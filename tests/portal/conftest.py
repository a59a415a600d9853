import shutil

import pytest

from tests.portal.support import DAYS, HOSTILE, REPAID, Browser
from tests.support import Desk
from valuation_core.operations.runner import run_day
from valuation_core.web.portal.app import create_portal


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Three days of a simulated market, the last of them revised, in which some names are markup and formulas.

    One bond is long repaid. Another is in default, and has a trade on the first day that its price does not follow.
    """
    import pandas as pd

    from valuation_core.simulation.market import Market, write_inbox
    from valuation_core.storage.objects import open_store

    desk = Desk(tmp_path_factory.mktemp("portal"), None)
    write_inbox(open_store(str(desk.inbox)), Market(DAYS[0], 600, 3), DAYS[-1], str)
    failing = None
    for path in desk.inbox.rglob("bonds.csv"):
        bonds = pd.read_csv(path, dtype=str)
        bonds.loc[bonds["bond_type"] == "treasury", "bond_name"] = HOSTILE
        bonds.loc[
            bonds["bond_code"]
            == (failing := failing or bonds.query("bond_type == 'mtn' and value_date < '2024'")["bond_code"].iloc[0]),
            "default_date",
        ] = "2024-08-01"
        old = {"bond_code": REPAID, "value_date": "2021-01-15", "maturity_date": "2024-01-15"}
        repaid = bonds.query("bond_type == 'treasury'").head(1).assign(**old)
        pd.concat([bonds, repaid]).to_csv(path, index=False)
    path = desk.inbox / f"{DAYS[0]}/prices.csv"
    ignored = {"date": DAYS[0], "time": "16:20:00", "source": "trade", "clean_price": 70, "face_amount": 50_000_000}
    prices = pd.read_csv(path, dtype=str).query("bond_code != @failing")
    pd.concat([prices, pd.DataFrame([ignored | {"bond_code": failing}])]).to_csv(path, index=False)
    for day in DAYS:
        run_day(desk.installation, str(desk.inbox), day, release_reason="a test")
    path = desk.inbox / f"{DAYS[-1]}/prices.csv"
    prices = pd.read_csv(path, dtype=str)
    prices.iloc[::2].to_csv(path, index=False)
    run_day(desk.installation, str(desk.inbox), DAYS[-1], release_reason="a test", revise=HOSTILE)
    return desk


@pytest.fixture
def market(desk, simulated):
    shutil.copytree(simulated.home, desk.home)
    return desk


@pytest.fixture
def portal(market):
    return Browser(create_portal(market.installation))
