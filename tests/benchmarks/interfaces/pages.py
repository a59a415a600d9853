"""The portal's pages, routes and uploads, one request at a time."""

import requests

from tests.benchmarks.timing import in_words, later_calls, row, table

REQUESTS = 5  # at a time, since the system counts a process's time in steps of 10 ms


def session():
    client = requests.Session()
    client.trust_env = False
    return client


def of_requests(market, portal):
    """No two requests ask about the same bond."""
    bonds = market.terms.itertuples()
    paths = {
        "One bond's rows": "/api/v1/valuations?bond_code={bond.bond_code}",
        "One bond's history": "/api/v1/history/{bond.bond_code}",
        "1,000 rows as JSON": "/api/v1/valuations",
        "The day's workbook": "/api/v1/valuations?format=xlsx",
        "The front page": "/",
        "Curves": "/curves",
        "A search": "/bonds?q={bond.bond_code}",
        "A bond's page": "/bonds/{bond.bond_code}",
        "An issuer's page": "/issuers/{bond.issuer}",
        "The calculator": "/calculator?code={bond.bond_code}",
        "Movers": "/movers",
        "Sector spreads": "/credit",
        "An index's page": "/indices/treasury",
        "Swaps": "/swaps",
        "FX": "/fx",
        "The day's report": "/reports/day",
    }
    client = session()
    table("Later requests", "Time")
    for title, path in paths.items():

        def ask(path=path):
            for _ in range(REQUESTS):
                client.get(portal.url + path.format(bond=next(bonds)), timeout=120).raise_for_status()

        row(title, in_words(later_calls(ask, portal.clock, times=1) / REQUESTS))


def of_uploads(market, portal):
    client = session()
    client.get(portal.url, timeout=120)
    fields = {"token": client.cookies["bondval_form"]}
    uploads = {
        "A portfolio's risk": ("/calculator/portfolio", "holdings", market.held),
        "Another vendor's valuations": ("/compare", "valuations", market.prices),
    }
    table("Later uploads", "One row", f"{len(market.held):,} rows")
    for title, (path, name, rows) in uploads.items():

        def post(file, path=path, name=name):
            files = {name: (file.name, file.read_bytes())}
            client.post(portal.url + path, fields, files=files, timeout=120).raise_for_status()

        files = market.saved(name, rows)
        row(title, *(in_words(later_calls(lambda file=file: post(file), portal.clock, times=1)) for file in files))
