"""The tables of Wind's database that the preset reads, with the types of its dictionary, and made-up bonds."""

from collections import defaultdict

import sqlalchemy as sa

from tests.support import DAYS, TERMS, fair

VALUATION = "S_INFO_WINDCODE TRADE_DT B_ANAL_MATU_CNBD:20,4 B_ANAL_YIELD_CNBD:20,4 B_ANAL_CREDIBILITY"
# A column is text, unless it has the precision and scale of a number.
COLUMNS = {
    "CBondDescription": """S_INFO_WINDCODE S_INFO_NAME B_INFO_FULLNAME B_INFO_ISSUER B_INFO_ISSUERCODE S_INFO_EXCHMARKET
        CRNCY_CODE B_INFO_COUPON:9,0 B_INFO_INTERESTTYPE:9,0 B_INFO_COUPONRATE:20,4 B_INFO_SPREAD:20,4 B_INFO_COUPONTXT
        B_INFO_INTERESTFREQUENCY B_INFO_CARRYDATE B_INFO_MATURITYDATE B_INFO_ISSUEPRICE:20,4 B_ISSUE_AMOUNTACT:20,4
        B_INFO_ISSUETYPE:9,0 B_INFO_SUBORDINATEORNOT:5,0 B_INFO_GUARANTOR B_INFO_DELISTDATE IS_CROSSMARKET:5,0
        IS_FAILURE:5,0 S_INFO_FORMERWINDCODE B_ISSUE_FIRSTISSUE B_INFO_GUARTYPE:9,0 IS_ACT_DAYS:1,0""",
    "CBondIndustryWind": "S_INFO_WINDCODE S_INFO_INDUSTRYNAME S_INFO_INDUSTRYNAME2",
    "CBondCF": """S_INFO_WINDCODE B_INFO_CARRYDATE B_INFO_PAYMENTDATE B_INFO_COUPONRATE:22,6
        B_INFO_PAYMENTINTEREST:22,12 B_INFO_PAYMENTPARVALUE:22,12""",
    "CBondSpecialConditions": """S_INFO_WINDCODE B_INFO_PROVISIONTYPE B_INFO_CALLBKORPUTBKDATE B_INFO_CONTENT
        B_INFO_CALLBKORPUTBKPRICE:20,4 B_INFO_MATURITYEMBEDDED B_INFO_COUPONADJ_MIN:20,4 B_INFO_COUPONADJ_MAX:20,4""",
    "CBondCall": "S_INFO_WINDCODE B_INFO_REDEMPTIONDATE B_INFO_CALLANNOUNCEMENTDATE B_INFO_CALLOUTSTANDING:20,4",
    "CBondPut": "S_INFO_WINDCODE B_INFO_REPURCHASEDATE B_INFO_PUTEXDATE B_INFO_PUTOUTSTANDING:20,4",
    "CBondAmount": "S_INFO_WINDCODE S_INFO_ENDDATE B_INFO_OUTSTANDINGBALANCE:20,8",
    "CBondRating": "S_INFO_WINDCODE ANN_DT B_INFO_CREDITRATING B_INFO_CREDITRATINGAGENCY",
    "CBondIssuerRating": "S_INFO_COMPCODE ANN_DT B_INFO_CREDITRATING B_INFO_CREDITRATINGAGENCY B_RATE_STYLE",
    "CBondIssuer": """S_INFO_WINDCODE S_INFO_COMPNAME S_INFO_COMPCODE S_INFO_COMPIND_NAME1 B_AGENCY_GUARANTORNATURE
        USED:1,0""",
    "CompIntroduction": "COMP_ID PROVINCE CITY",
    "CBondPlateWind": "S_INFO_WINDCODE S_INFO_INDUSTRYNAME",
    "CBondFloatingRate": "S_INFO_WINDCODE B_INFO_BENCHMARKCODE:9,0 B_INFO_INTERESTCODE B_INFO_INTERESTFLOOR:20,4",
    "CBondDefaultReportform": "B_INFO_WINDCODE B_DEFAULT_DATE",
    "CBondPricesNet": "S_INFO_WINDCODE TRADE_DT B_DQ_ORIGINCLOSE:20,8 B_DQ_VOLUME:20,8",
    "AShareDescription": "S_INFO_WINDCODE S_INFO_COMPCODE S_INFO_LISTDATE",
    "AShareEODPrices": "S_INFO_WINDCODE TRADE_DT S_DQ_CLOSE:20,4 S_DQ_VOLUME:20,4",
    "CBondEODPrices": "S_INFO_WINDCODE TRADE_DT S_DQ_CLOSE:20,4 S_DQ_VOLUME:20,4",
    "CBondCollateralInformation": "S_INFO_WINDCODE EQY_TARGETCOMP",
    "CBondConvPrice": "S_INFO_WINDCODE S_INFO_ENDDATE CB_ANAL_CONVPRICE:20,4",
    "CCBondConversion": "S_INFO_WINDCODE CONV_STARTDATE",
    "CCBondRedemptionPriceRate": "B_INFO_WINDCODE B_INFO_BGNDT B_INFO_TRNSRT:20,4",
    "CCBondRepurchasePriceRate": "B_INFO_WINDCODE B_INFO_BGNDT B_INFO_TRNSRT:20,4",
    "CBondConvertiblePACTerms": """S_INFO_WINDCODE CALLTRIPER:5,0 MAX_CALLTRIPER:5,0 PUTTRIPERIOD:5,0 MAX_PUTTRIPER:5,0
        CON_PUTSTARTDT""",
    "CBondCurveCNBD": """TRADE_DT B_ANAL_CURVENUMBER:10,0 B_ANAL_CURVENAME B_ANAL_CURVETYPE B_ANAL_CURVETERM:20,4
        B_ANAL_YIELD:20,4""",
    "CBondCurveMembersCNBD": "S_INFO_WINDCODE TRADE_DT CNBD_CREDITRATING",
    **{f"CBondAnalysisCNBD{number}": VALUATION for number in range(1, 5)},
}


class Wind:
    def __init__(self):
        self.rows = defaultdict(list)

    def add(self, table, *cells):
        """The first of the table's columns, in order."""
        names = [column.partition(":")[0] for column in COLUMNS[table].split()]
        self.rows[table].append(dict.fromkeys(names) | dict(zip(names, cells, strict=False)))

    def bond(self, code, kind, start, end, coupon=3.0, **more):
        self.add("CBondDescription", code, code, f"full {code}", f"issuer {code}", code, "NIB", "CNY", 505001000)
        usual = {"B_INFO_INTERESTTYPE": 501002000, "B_INFO_INTERESTFREQUENCY": "Y1", "B_INFO_ISSUEPRICE": 100}
        dated = {"B_INFO_CARRYDATE": start, "B_INFO_MATURITYDATE": end, "B_INFO_COUPONRATE": coupon}
        self.rows["CBondDescription"][-1] |= usual | dated | {"B_ISSUE_AMOUNTACT": 10, "IS_FAILURE": 0} | more
        self.add("CBondIndustryWind", code, "", kind)
        self.add("CBondIssuerRating", code, start, "AAA", "2", "1")

    def flows(self, code, dates, coupons, principals=None):
        principals = principals or [0] * (len(coupons) - 1) + [100]
        for start, end, coupon, principal in zip(dates[:-1], dates[1:], coupons, principals, strict=True):
            self.add("CBondCF", code, start, end, coupon, coupon, principal)

    def clause(self, code, kind, day=None, term=None, wording=None, lowest=None, highest=None):
        self.add("CBondSpecialConditions", code, kind, day, wording, day and 100, term, lowest, highest)

    def create(self, url, schema, without=None):
        engine = sa.create_engine(url)
        tables = sa.MetaData(schema)
        for name, columns in COLUMNS.items():
            sa.Table(name.lower(), tables, *map(_column, columns.split()))
        with engine.begin() as connection:
            connection.execute(sa.schema.CreateSchema(schema))
            tables.create_all(connection)
            for name, rows in self.rows.items():
                lowered = [{column.lower(): cell for column, cell in row.items()} for row in rows]
                connection.execute(tables.tables[f"{schema}.{name.lower()}"].insert(), lowered)
            if without:
                tables.tables[f"{schema}.{without.lower()}"].drop(connection)
        engine.dispose()


def _column(described):
    name, _, size = described.partition(":")
    return sa.Column(name.lower(), sa.Numeric(*map(int, size.split(","))) if size else sa.String(3000))


def yearly(first_year, last_year, day):
    return [f"{year}{day}" for year in range(first_year, last_year + 1)]


def made_up_market():
    wind = Wind()
    today = f"{DAYS[0]:%Y%m%d}"
    for years in TERMS:  # issued today at par, so that each yields its coupon
        wind.bond(
            f"T{years}.IB", "国债", today, f"{2024 + years}0304", fair(years), B_INFO_ISSUER="中华人民共和国财政部"
        )
        wind.add("CBondPricesNet", f"T{years}.IB", today, 100, 500_000)
    _plain_bonds(wind)
    _bonds_with_options(wind)
    _perpetuals(wind)
    _convertibles(wind, today)
    for code, kind, issuer in (("M", "一般中期票据", "某公司"), ("K", "政策银行债", "国家开发银行")):
        for years in TERMS:
            wind.bond(f"{code}{years}.IB", kind, today, f"{2024 + years}0304", fair(years) + 0.2, B_INFO_ISSUER=issuer)
            wind.add("CBondPricesNet", f"{code}{years}.IB", today, 100, 500_000)
    wind.add("CBondPricesNet", "ABS.IB", today, 60.3, 50_000)
    wind.add("CBondPricesNet", "PUT.SH", today, 101, 0)
    wind.add("CBondAnalysisCNBD1", "PUT.SH", "20240301", 0.86, 2.6, "推荐")
    wind.add("CBondAnalysisCNBD1", "PUT.SH", "20240301", 2.86, 2.9, "不推荐")
    wind.add("CBondAnalysisCNBD2", "AMORT.IB", "20240301", 2.3, 2.8, "推荐")
    wind.add("CBondAnalysisCNBD2", "AMORT.IB", today, 2.3, 9.9, "推荐")
    wind.add("CBondCurveMembersCNBD", "AMORT.IB", "20240301", "AA(2)")
    for day in ("20240229", "20240301"):
        for name in ("中债国债收益率曲线", "中债浮动利率政策性金融债(国开)点差曲线", "中债企业债收益率曲线(AAA)"):
            wind.add("CBondCurveCNBD", day, 1, name, "1", 1, 1.8)
    return wind


def _plain_bonds(wind):
    across = {"B_INFO_FULLNAME": "one bond", "B_INFO_ISSUERCODE": "C1", "B_INFO_ISSUER": "城投", "IS_CROSSMARKET": 1}
    for code, market in (("AMORT.SH", "SSE"), ("AMORT.IB", "NIB")):
        wind.bond(code, "一般企业债", "20210619", "20260619", S_INFO_EXCHMARKET=market, **across)
        dates = ["20210619", "20220620", "20230619", "20240619", "20250619", "20260622"]
        wind.flows(code, dates, [3] * 5, [0, 25, 25, 25, 25])
        wind.clause(code, "债券提前偿还条款")
        for day, balance in (("20210619", 10), ("20230619", 7.5), ("20240619", 5)):
            wind.add("CBondAmount", code, day, balance)
    wind.add("CompIntroduction", "C2", "浙江省", "温州市")
    wind.add("CompIntroduction", "NCD.IB", "上海", "上海市")
    wind.add("CBondPlateWind", "AMORT.IB", "城投债")
    wind.add("CBondPlateWind", "AMORT.IB", "绿色债券")
    wind.add("CBondIssuer", "AMORT.IB", "新城投", "C2", "工业", "地方国有企业", 1)
    wind.add("CBondIssuer", "AMORT.IB", "城投", "C1", "工业", "地方国有企业", 0)
    for day, rating, agency in (("20220601", "AAA", "2"), ("20230601", "AA+", "2"), ("20230601", "AAA", "5")):
        wind.add("CBondRating", "AMORT.IB", day, rating, agency)
    for day, rating, agency in (("20230601", "AA", "2"), ("20230901", "BBB", "1"), ("20240601", "A", "2")):
        wind.add("CBondIssuerRating", "C2", day, rating, agency, "1")
    wind.bond("NCD.IB", "同业存单", "20240102", "20250102", 2.3, B_INFO_COUPON=505003000, B_INFO_ISSUEPRICE=97.75)
    wind.bond("CP.IB", "超短期融资债券", "20240102", "20240702", B_INFO_COUPON=505002000, B_INFO_GUARTYPE=507012000)
    averaged = {"B_INFO_COUPONTXT": "起息日前5个交易日3个月Shibor的算术平均值+0.3%", "IS_ACT_DAYS": 1}
    floating = {"B_INFO_INTERESTTYPE": 501001000, "B_INFO_INTERESTFREQUENCY": "M3", "B_INFO_SPREAD": -1.1}
    wind.bond("FLOAT.IB", "政策银行债", "20231010", "20240710", B_INFO_COUPONTXT="1年期LPR-1.1%", **floating)
    wind.rows["CBondDescription"][-1]["B_INFO_ISSUER"] = "国家开发银行"
    wind.flows("FLOAT.IB", ["20231010", "20240110", "20240410", "20240710"], [2.45, 2.35, 2.35])
    wind.bond("MEAN.IB", "一般中期票据", "20240110", "20240710", **floating | averaged)
    wind.flows("MEAN.IB", ["20240110", "20240410", "20240710"], [2.6, 2.6])
    wind.bond("ABS.IB", "银保监会主管ABS", "20230726", "20250126")
    wind.flows("ABS.IB", ["20230726", "20240126", "20250127"], [1.5, 1.8], [40, 60])
    wind.bond("BAD.IB", "一般中期票据", "20190301", "20220301")
    wind.add("CBondDefaultReportform", "BAD.IB", "20220301")
    wind.bond("OLD.IB", "一般中期票据", "20190301", "20220301")
    wind.bond("FAILED.IB", "一般中期票据", "20240102", "20270102", IS_FAILURE=1)
    wind.bond("T5X.IB", "国债", "20240304", "20290304", S_INFO_FORMERWINDCODE="T5.IB")


def _bonds_with_options(wind):
    wind.bond("PUT.SH", "私募债", "20220108", "20270108", S_INFO_EXCHMARKET="SSE")
    wind.flows("PUT.SH", yearly(2022, 2027, "0108"), [3] * 5)
    wind.clause("PUT.SH", "回售条款", "20250108", "3+2")
    wind.clause("PUT.SH", "调整票面利率", "20250108", "3+2", lowest=-50, highest=100)
    wind.bond("RESET.IB", "一般中期票据", "20210108", "20260108")
    wind.flows("RESET.IB", yearly(2021, 2026, "0108"), [3] * 5)
    for day in ("20230109", "20250108"):
        wind.clause("RESET.IB", "回售条款", day, "2+2+1")
    wind.clause("RESET.IB", "调整票面利率", wording="发行人有权上调票面利率")
    wind.add("CBondPut", "RESET.IB", "20230109", "20221220", 4)
    wind.bond("TIER2.IB", "商业银行次级债券", "20190320", "20290320", B_INFO_SUBORDINATEORNOT=1)
    wind.clause("TIER2.IB", "赎回条款", "20240320", "5+5")
    wind.clause("TIER2.IB", "减记条款")
    wind.add("CBondCall", "TIER2.IB", "20240320", "20240220", 0)
    wind.bond("MOVED.IB", "一般中期票据", "20210325", "20240325")
    wind.clause("MOVED.IB", "回售条款", "20240325", "3+2")
    wind.add("CBondPut", "MOVED.IB", "20240325", "20240301", 0)


def _perpetuals(wind):
    for code, start in (("PERP.IB", "20220615"), ("NOCURVE.IB", "20230615")):
        wind.bond(code, "一般中期票据", start, f"{int(start[:4]) + 3}0615", 3.5)
        wind.clause(code, "延期条款", term="3+N", wording="当期基准利率加上初始利差再加上300个基点")
        wind.clause(code, "利息递延权")
    wind.flows("PERP.IB", yearly(2022, 2026, "0615"), [3.5, 3.5, 3.5, 6.5])
    for day, rate in zip(("08", "09", "10", "13", "14", "15"), (2.3, 2.4, 2.4, 2.4, 2.5, 9), strict=True):
        wind.add("CBondCurveCNBD", f"202206{day}", 1232, "中债国债收益率曲线", "2", 3, rate)


def _convertibles(wind, today):
    for code, kind in (("CB.SH", "可转债"), ("EB.SH", "可交换债")):
        wind.bond(code, kind, "20220615", "20250615", 0.5, S_INFO_EXCHMARKET="SSE")
        wind.flows(code, yearly(2022, 2025, "0615"), [0.5, 1, 2], [0, 0, 108])
        wind.add("CBondConvPrice", code, "20220615", 12)
    wind.bond("CALLED.SH", "可转债", "20220615", "20240320", 0.5, S_INFO_EXCHMARKET="SSE")
    wind.add("CBondConvertiblePACTerms", "CALLED.SH", 15, 30, 30, 30, "20260615")
    wind.add("CBondEODPrices", "CALLED.SH", today, 140, 900)
    wind.add("CBondConvPrice", "CB.SH", "20230701", 10)
    wind.add("CBondConvPrice", "CB.SH", "20240701", 7)
    for company, share in (("CB.SH", "600001.SH"), ("EB.SH", "600002.SH"), ("PLEDGED", "600003.SH")):
        wind.add("AShareDescription", share, company, "20100104")
        wind.add("AShareEODPrices", share, today, 11, 500)
    wind.add("CBondCollateralInformation", "EB.SH", "PLEDGED")
    wind.add("CCBondConversion", "CB.SH", "20221221")
    wind.add("CCBondRedemptionPriceRate", "CB.SH", "20221221", 130)
    wind.add("CCBondRepurchasePriceRate", "CB.SH", "20230615", 70)
    wind.add("CBondConvertiblePACTerms", "CB.SH", 20, 30, 30, 30, "20230615")
    wording = "当公司股票在任意连续二十个交易日中至少有十个交易日的收盘价低于当期转股价格的90%时"
    wind.clause("CB.SH", "特别向下修正条款", wording=wording)
    wind.add("CBondPricesNet", "CB.SH", today, 124.28, 900)
    wind.add("CBondEODPrices", "CB.SH", today, 125, 900)
