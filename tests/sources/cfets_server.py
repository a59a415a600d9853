"""A server on loopback that answers in the layouts of chinamoney.com.cn, with made-up bonds and figures."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from tests.support import TERMS, fair

PAGE = 4  # it gives no more, whatever is asked
REFUSED_PAGE_SIZE = 200
KEPT_CURVE_DAYS = 95


class Asked(NamedTuple):
    name: str
    parameters: dict
    agent: str
    moment: float


def treasury(years):
    terms = dict.fromkeys(("bondCcy", "bnchmkRateNm", "bnchmkSpreadRate"), "---")
    return terms | {
        "bondCode": f"2400{years:02}",
        "bondName": f"样例国债{years}",
        "bondType": "国债",
        "entyFullName": "中华人民共和国财政部",
        "couponType": "附息式固定利率",
        "parCouponRate": "2.5000",
        "couponFrqncy": "年",
        "frstValueDate": "2024-01-15",
        "mrtyDate": f"{2024 + years}-01-15",
        "bondPeriod": f"{years}年",
        "issuePrice": "100.0000",
        "issueAmnt": "950.50",
        "creditRateEntyList": [],
        "exerciseInfoFlag": "否",
        "exerciseInfoList": [{"exerciseType": "---", "exerciseDate": "---"}],
    }


class Cfets:
    def __init__(self):
        self.day = "2024-03-04"
        self.bonds = {f"key{years}": treasury(years) for years in TERMS}
        self.trades = [self.trade(f"key{years}", fair(years)) for years in TERMS]
        self.asked = []
        self.mishaps = []  # each a status and a body, given in place of the next replies
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self.address = f"http://127.0.0.1:{self._server.server_port}/ags/ms/"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def count(self, name):
        return sum(asked.name == name for asked in self.asked)

    def trade(self, key, level, clock="16:20:00"):
        figures = {"dmiLatestContraRate": str(level), "dmiWghtdContraRate": f"{level + 0.01:.4f}"}
        code = {"code": key, "bondcode": self.bonds[key]["bondCode"]}
        return code | figures | {"dmiLatestRate": "---", "dmiTtlTradedAmnt": "12.5000", "showDate": clock}

    def answer(self, name, asked):
        """The data and the records."""
        match name:
            case "CbtPri":
                return {}, [trade | {"showDate": f"{self.day} {trade['showDate']}"} for trade in self.trades]
            case "CbMktMakQuot":
                return self._quotes(int(asked["page"]))
            case "BondMarketInfoList2":
                keys, pages = _page(list(self.bonds), asked["pageNo"])
                return {"pageTotal": pages, "resultList": [{"bondDefinedCode": key} for key in keys]}, []
            case "BondDetailInfo":
                return {"bondBaseInfo": self.bonds[asked["bondDefinedCode"]]}, []
            case "FrrHis":
                return {}, [{"frValueMap": {"date": day, "FR007": "2.0000", "FDR007": "1.9"}} for day in _days(asked)]
            case "ShiborHis":
                return {}, [{"showDateCN": day, "ON": "1.7000", "1W": "1.8", "3M": "2.1700"} for day in _days(asked)]
            case "LprHis":
                return {}, [{"showDateCN": "2024-02-20", "1Y": "3.45", "5Y": "---"}]
            case "IfccHis":
                sides = {"报买": "1.9", "均值": "2.0", "报卖": "2.1"}
                records = [{"date": self.day, "askBid": side, "configPrice": [sides[side], "---"]} for side in sides]
                return {"bigthRowName": ["1Y", "7Y"]}, records
            case "ClsYldCurvHis":
                oldest = str((pd.Timestamp(self.day) - pd.Timedelta(days=KEPT_CURVE_DAYS)).date())
                days, pages = _page([day for day in _days(asked)[-6:] if day >= oldest], asked["pageNum"])
                rates = {"yearTermStr": "1.0", "maturityYieldStr": "1.7", "currentYieldStr": "1.8"}
                return {"pageTotal": pages}, [rates | {"newDateValueCN": day} for day in days]

    def _quotes(self, page):
        sides = {"contraRate": "2.3100 / 2.2900", "tradeAmnt": "--- / ---"}
        quotes = [sides | {"bondcode": code} for code in ["240005"] * 5 + ["999999"]]
        shown = f"{pd.Timestamp(self.day):%d/%m/%Y} 17:00"
        return {"total": len(quotes), "page": page, "showDateEN": shown}, _page(quotes, page)[0]


def _page(items, number):
    return items[(int(number) - 1) * PAGE :][:PAGE], -(-len(items) // PAGE)


def _days(asked):
    return [str(day.date()) for day in pd.bdate_range(asked["startDate"], asked["endDate"])]


def reply(data=None, records=(), code="200"):
    return json.dumps({"head": {"rep_code": code, "rep_message": ""}, "data": data or {}, "records": records}).encode()


def _handler(site):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            asked = dict(parse_qsl(url.query or form))
            name = url.path.rpartition("/")[2]
            site.asked.append(Asked(name, asked, self.headers["User-Agent"], time.time()))
            mishap = site.mishaps.pop(0) if site.mishaps else None
            if int(asked.get("pageSize", 0)) >= REFUSED_PAGE_SIZE:
                mishap = (403, b"")
            status, body = mishap or (200, reply(*site.answer(name, asked)))
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    return Handler
