"""The words that feeds, rules and products share."""

from enum import StrEnum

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
    "securities_cp": "证券公司短期融资券",
    "tier2": "二级资本债",
    "capital_perpetual": "无固定期限资本债",
    "tlac": "总损失吸收能力非资本债",
    "green_note": "绿色债务融资工具",
    "project_note": "项目收益票据",
    "collective_note": "中小企业集合票据",
    "standardised_note": "标准化票据",
    "foreign_agency": "境外机构债",
    "offshore_usd": "中资美元债",
    "southbound": "南向通债券",
    "yulan": "玉兰债",
    "abs": "资产支持证券",
    "abn": "资产支持票据",
    "crmw": "信用风险缓释凭证",
    "cln": "信用联结票据",
    "convertible": "可转债",
    "exchangeable": "可交换债",
    "other": "其他",
}
SOVEREIGN_TYPES = ("treasury", "central_bank_bill", "local_government", "policy_bank")
SECURITISED_TYPES = ("abs", "abn")
PROTECTION_TYPES = ("crmw", "cln")
BANK_CAPITAL_TYPES = ("tier2", "capital_perpetual", "tlac")
OFFSHORE_TYPES = ("offshore_usd", "southbound", "yulan")
EQUITY_LINKED_TYPES = ("convertible", "exchangeable")
ISSUER_TYPES = {
    "government": "政府",
    "policy_bank": "政策性银行",
    "commercial_bank": "商业银行",
    "financial": "非银行金融机构",
    "lgfv": "城投企业",
    "corporate": "产业企业",
}
MARKETS = {"interbank": "银行间", "sse": "上交所", "szse": "深交所", "bse": "北交所", "offshore": "境外"}
EXCHANGES = ("sse", "szse", "bse")
COUPON_TYPES = {"fixed": "固定利率", "floating": "浮动利率", "zero": "贴现", "bullet": "到期一次还本付息"}
ACCRUAL_RULES = {
    "average": "按平均值付息",
    "actual_actual": "按实际天数付息(A/A)",
    "actual_365": "按实际天数付息(A/365)",
    "actual_360": "按实际天数付息(A/360)",
    "30_360": "按平均值付息(30/360)",
}
OFFERINGS = {"public": "公募", "private": "私募"}
COUPON_RESETS = {"issuer": "发行人调整", "benchmark": "按基准利率重置"}
EXERCISE_RESULTS = {"exercised": "全额行权", "lapsed": "未行权"}
EXTENSION_KINDS = {"concession": "让步", "commercial": "商业安排"}
PREMIUM_TYPES = {"upfront": "前端一次性支付", "running": "定期支付"}
YIELD_BASES = {"exercise": "行权", "maturity": "到期"}
BASES = YIELD_BASES | {
    "tendered": "已登记回售",
    "option_adjusted": "期权调整",
    "expected": "预期到期",
    "legal": "法定到期",
    "recovery": "回收",
}
OWNERSHIPS = {"central_soe": "中央国有企业", "local_soe": "地方国有企业", "private": "民营企业", "other": "其他"}
TAGS = {
    "green": "绿色",
    "carbon_neutral": "碳中和",
    "rural_revitalisation": "乡村振兴",
    "technology": "科创",
    "high_tech_enterprise": "高新技术企业",
}
SPECIAL_TERMS = {
    "none": "无",
    "write_down": "减记",
    "conversion": "转股",
    "deferral": "利息递延并计息",
    "deferral_without_interest": "利息递延不计息或可取消",
    "equity": "计入权益",
    "liability": "计入负债",
    "index_linked": "挂钩非利率变量",
    "leveraged": "杠杆",
    "inverse": "反向浮动",
    "other": "其他",
}
TRANCHE_RANKS = {"senior": "优先级", "mezzanine": "夹层", "junior": "次级"}
POOL_ASSETS = {"lending": "符合基本借贷安排", "other": "不符合基本借贷安排"}
# The assets of a balance sheet, and then the claims on them.
ASSET_ITEMS = {
    "cash": "货币资产",
    "financial_assets": "金融资产",
    "notes_receivable": "应收票据",
    "accounts_receivable": "应收账款",
    "other_receivables": "其他应收款",
    "inventory": "存货",
    "investment_property": "投资性房地产",
    "equity_investments": "长期股权投资",
    "fixed_assets": "固定资产",
    "intangible_assets": "无形资产",
    "other_assets": "其他资产",
}
CLAIM_ITEMS = {
    "total_liabilities": "总负债",
    "secured_claims": "担保债权",
    "employee_claims": "职工债权",
    "tax_claims": "税收债权",
    "bankruptcy_costs": "破产费用和共益债务",
}
PRICE_SOURCES = {
    "trade": "成交",
    "broker_trade": "经纪成交",
    "primary": "一级发行",
    "quote": "做市报价",
    "broker_quote": "经纪报价",
}
CLOSE = "close"  # an exchange's closing price, which a feed may give as its source too
TRADE_SOURCES = ("trade", "broker_trade")
QUOTE_SOURCES = ("quote", "broker_quote")

FX_PAIRS = {pair: pair for pair in ("USDCNY", "EURUSD", "GBPUSD", "AUDUSD", "USDJPY", "USDHKD")}

# Best first. AAA+ stands for 超AAA, and AA(2) is the grade that implied ratings give to the weaker LGFVs rated AA.
RATINGS = (
    *("AAA+", "AAA", "AAA-", "AA+", "AA", "AA(2)", "AA-"),
    *(grade + notch for grade in ("A", "BBB", "BB", "B") for notch in ("+", "", "-")),
    *("CCC", "CC", "C"),
)

RATING_RANKS = {rating: rank for rank, rating in enumerate(RATINGS)}

# Other ratings that agencies give, each with the one of RATINGS that has its place on the same scale.
FINER_RATINGS = {"CCC+": "CCC", "CCC-": "CCC", "SD": "C", "RD": "C", "D": "C"}
STRUCTURED_RATINGS = {f"{rating}sf": rating for rating in RATINGS if rating not in ("AAA+", "AA(2)")} | {"Dsf": "C"}
MOODYS_RATINGS = {
    f"{moodys}{number}": grade + notch
    for moodys, grade in {"Aa": "AA", "A": "A", "Baa": "BBB", "Ba": "BB", "B": "B"}.items()
    for number, notch in {1: "+", 2: "", 3: "-"}.items()
} | {"Caa1": "CCC", "Caa2": "CCC", "Caa3": "CCC", "Ca": "CC"}
# The place on that scale of every long-term rating that an agency may give.
AGENCY_RANKS = RATING_RANKS | {
    spelling: RATING_RANKS[rating] for spelling, rating in (STRUCTURED_RATINGS | FINER_RATINGS | MOODYS_RATINGS).items()
}
SHORT_TERM_RATINGS = ("A-1+", "A-1", "A-2", "A-3", "P-1", "P-2", "P-3", "F1+", "F1", "F2", "F3")
RATING_SCALES = {"domestic": "国内评级", "international": "国际评级"}

STANDARD_TENORS_YEARS = (0, 1 / 12, 2 / 12, 0.25, 0.5, 0.75, *range(1, 11), 15, 20, 30)
PUBLISHED_TENORS_YEARS = (*STANDARD_TENORS_YEARS, 40, 50)  # each curve has those within its range

BP = 1e-4
LATE_NEWS_DAYS = 35  # how far from its date a vendor may record a reset, a repayment or a credit event


class BondEvent(StrEnum):
    """What may befall a bond short of default, the gravest first."""

    CONCESSION = "concession"  # an extension that holders granted because the issuer could not pay
    EXTENSION = "extension"
    ISSUER_CONCESSION = "issuer_concession"  # on another bond of its issuer, with no trade since
    ISSUER_DEFAULT = "issuer_default"  # which its security spares it
    UNREPORTED_CALL = "unreported_call"
    SKIPPED_CALL = "skipped_call"  # its issuer has declined to call it, and it has not traded since the date
