"""The words that feeds, rules and products share."""

BOND_TYPES = {
    "treasury": "国债",
    "central_bank_bill": "央行票据",
    "local_government": "地方政府债",
    "policy_bank": "政策性金融债",
    "scp": "超短期融资券",
    "cp": "短期融资券",
    "mtn": "中期票据",
    "ppn": "定向债务融资工具",
    "enterprise": "企业债",
    "corporate": "公司债",
    "commercial_bank": "商业银行债",
    "ncd": "同业存单",
    "financial": "非银行金融机构债",
    "offshore_usd": "中资美元债",
    "abs": "资产支持证券",
    "abn": "资产支持票据",
    "crmw": "信用风险缓释凭证",
    "cln": "信用联结票据",
    "convertible": "可转债",
    "other": "其他",
}
ISSUER_TYPES = {
    "government": "政府",
    "policy_bank": "政策性银行",
    "commercial_bank": "商业银行",
    "financial": "非银行金融机构",
    "lgfv": "城投企业",
    "corporate": "产业企业",
}
MARKETS = {"interbank": "银行间", "sse": "上交所", "szse": "深交所", "bse": "北交所", "offshore": "境外"}
COUPON_TYPES = {"fixed": "固定利率", "floating": "浮动利率", "zero": "贴现", "bullet": "到期一次还本付息"}
ACCRUAL_RULES = {
    "average": "按平均值付息",
    "actual_actual": "按实际天数付息(A/A)",
    "actual_365": "按实际天数付息(A/365)",
    "actual_360": "按实际天数付息(A/360)",
    "30_360": "按平均值付息(30/360)",
}
OFFERINGS = {"public": "公募", "private": "私募"}
PRICE_SOURCES = {
    "trade": "成交",
    "broker_trade": "经纪成交",
    "primary": "一级发行",
    "quote": "做市报价",
    "broker_quote": "经纪报价",
}
QUOTE_SOURCES = ("quote", "broker_quote")

BENCHMARKS = {
    "FR007": "7天回购定盘利率",
    "SHIBOR3M": "3个月Shibor",
    "SHIBORON": "隔夜Shibor",
    "LPR1Y": "1年期贷款市场报价利率",
    "DEPO1Y": "1年期定存利率",
}
FX_PAIRS = {pair: pair for pair in ("USDCNY", "EURUSD", "GBPUSD", "AUDUSD", "USDJPY", "USDHKD")}

# Best first. AAA+ stands for 超AAA.
RATINGS = (
    *(grade + notch for grade in ("AAA", "AA", "A", "BBB", "BB", "B") for notch in ("+", "", "-")),
    *("CCC", "CC", "C"),
)

STANDARD_TENORS_YEARS = (0, 1 / 12, 2 / 12, 0.25, 0.5, 0.75, *range(1, 11), 15, 20, 30)

BP = 1e-4
