"""Columns and values in each language."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BASES, BOND_TYPES
from valuation_core.runtime.templating import without_noise
from valuation_core.schema.accounts import EFFECTS
from valuation_core.schema.columns import Column

_UNITS = {"_pct": " (%)", "_bp": " (bp)", "_years": " (years)", "_eod": " (end of day)"}
_CAPITALS = (
    r"\b(bpv|ecl|pd|lgd|sppi|fx|id|cdb|adbc|exim|mtn|lgfv|ncd|usd|hkd|cnh|vat|url|sftp|abs|abn|crmw|cln|dcf|sse|szse|"
    r"bse|ppn|cp|scp|soe|shch|a{2,3}|b{2,3}|a(?=[+-]|$))(?![a-z])"
)
_SPELLINGS = {"var": "VaR", "cvar": "CVaR", "chinabond": "ChinaBond"}
# Columns whose values are words of our own, with the Chinese of those words.
WORDS = {
    "method": {"shch": "清算所方法", "chinabond": "中债方法"},
    "curve_type": {"par": "到期", "spot": "即期", "forward": "远期"},
    "index_type": {"total_return": "总收益", "full_price": "全价", "clean_price": "净价"},
    "model": {model.value: model.traits.chinese for model in Model},
    "basis": BASES,
    "curve_status": {
        "fitted": "已拟合",
        "thin": "样本较少",
        "carried": "沿用",
        "assumed": "假设",
        "failed": "失败",
        "skipped": "未编制",
    },
    "spread_origin": {
        "own": "本券价格",
        "issuer": "同发行人债券",
        "peers": "同类债券",
        "curve": "曲线",
        "opening": "期初估值",
        "override": "专家判断",
    },
    "price_source": {
        "trade": "成交",
        "quote": "报价",
        "broker_trade": "经纪成交",
        "broker_quote": "经纪报价",
        "primary": "发行",
        "none": "无",
        "valuation": "估值",
        "market": "市场价",
        "close": "收盘价",
    },
    "sector": {
        "ncd": "同业存单",
        "bank": "银行",
        "bank_capital": "银行资本债",
        "financial": "非银金融",
        "lgfv": "城投",
        "corporate": "产业",
        "abs": "资产支持证券",
    },
    "gate": {"passed": "通过", "released": "放行", "held": "暂缓"},
    "result": {"pass": "通过", "fail": "不通过", "undetermined": "无法判断"},
    "status": {"selected": "采用", "passed_over": "未采用", "dropped": "剔除"}
    | {"paid": "已收", "due": "待收", "estimated": "预计"},
    "source": {
        "quoted": "报价",
        "filled": "补值",
        "carried": "沿用",
        "interpolated": "插值",
        "fixing": "定盘",
        "extrapolated": "外推",
        "implied": "隐含",
    },
    "effect": {name: chinese for name, (chinese, _) in EFFECTS.items()},
    "threshold": {
        "above_0.5": "正偏离达 0.5%",
        "below_0.25": "负偏离达 0.25%",
        "below_0.5": "负偏离达 0.5%",
        "below_0.5_two_days": "负偏离连续两日超过 0.5%",
    },
    "index_status": {"base": "基日", "computed": "已计算", "empty": "无样本", "carried": "沿用"},
    "change": {"added": "调入", "removed": "调出"},
    "kind": {
        "price": "价格",
        "spread": "点差",
        "rating": "评级",
        "curve_point": "曲线点",
        "exclude_sample": "剔除样本",
        "drop_price": "剔除价格",
        "fallback": "应急估值",
        "release": "放行",
        "change": "修订",
        "suspend": "暂停",
        "resume": "恢复",
        "end": "终止",
    },
}
_PLAIN_NUMBERS = (
    "frequency",
    "confidence_pct",
    "delta",
    "reset_months",
    "fixing_days",
    "call_every_months",
)
_TENORS = ("tenor_years", "start_years")
_TENOR_SLACK_MONTHS = 0.01  # for a tenor that was rounded to four decimals
# Columns whose cells have some of these words, or others, between spaces. In English they are shown as they are.
_AMONG_OTHER_WORDS = {
    "trades": WORDS["price_source"],
    "priors": {"price": "价格", "recovery": "回收率", "adjustment": "调整因子"},
    "portfolio": {"default": "默认组合"},
    "bond_type": BOND_TYPES | {"all": "全部"},
    "override": {"fallback": "应急估值"},
    "origin": {"live": "当日运行", "replayed": "历史回算", "issue_price": "发行价"},
    "likely_basis": BASES,
    "cause": {
        "no_model": "无适用模型",
        "no_market_data": "缺少市场数据",
        "quarantined": "已隔离",
        "missing": "数据缺失",
    }
    | {"own": "本券违约", "contagion": "同发行人违约"},
    "recovery_source": {"report": "发行人财报", "industry": "行业", "market": "全市场", "prior": "先验值"},
    "recovery_class": {
        "public": "公募",
        "private": "私募",
        "subordinated": "次级",
        "secured": "有抵质押",
        "own": "本券价格",
    },
    "price_origin": {"close": "收盘价", "carried": "沿用", "peers": "同类转债", "override": "专家判断"},
    "floor_origin": {"feed": "输入数据", "issuer": "同发行人债券", "rating": "评级"},
    "rules_origin": {"published": "公开规则", "inferred": "据名称推定", "own": "自行制定"},
    "atm_convention": {"delta_neutral": "Delta 中性", "forward": "远期平价"},
}
_AS_THEY_ARE = ("benchmark", "pair", "currency", "rating", "issuer_rating", "pool_rating")


def english(name: str) -> str:
    """``mtn_aa_plus`` is MTN AA+, and ``yield_pct`` is Yield (%)."""
    unit = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    name = re.sub(r"(\d)y\b", r"\1Y", re.sub(r"(\d)_(\d)", r"\1-\2", name))
    text = (
        name.removesuffix(unit).replace("_plus", "+").replace("_minus", "-").replace("aa_2", "aa(2)").replace("_", " ")
    )
    text = " ".join(_SPELLINGS.get(word, word) for word in re.sub(_CAPITALS, lambda m: m[0].upper(), text).split())
    return text[:1].upper() + text[1:] + _UNITS.get(unit, "")


def heading(column: Column, chinese: bool) -> str:
    if column.name in _TENORS:  # each value has its own unit
        return column.chinese.removesuffix("(年)") if chinese else english(column.name.removesuffix("_years"))
    if chinese and column.name == "curve_code":  # a Chinese page gives the curve's name
        return "曲线"
    return column.chinese if chinese else english(column.name)


def choices(column: Column, chinese: bool) -> dict[str, str]:
    return dict(_choices(column, chinese))


@lru_cache(maxsize=1024)
def _choices(column: Column, chinese: bool) -> dict[str, str]:
    words = {**WORDS.get(column.name, {}), **column.words}
    if column.name in _AS_THEY_ARE:
        return {word: word for word in words}
    suffix = " method" if column.name == "method" else ""  # the method is theirs, and the figures are not
    return {word: text if chinese else english(word) + suffix for word, text in words.items()}


def tenor(years: float) -> str:
    """As the market writes it: 1M for 0.0833, and 10Y for 10."""
    months = round(12 * years)
    if years == 0:
        return "0"
    if months % 12 and abs(12 * years - months) < _TENOR_SLACK_MONTHS and years < 2:
        return f"{months}M"
    return f"{round(years, 4):g}Y"


def shown(value: Any, column: Column, chinese: bool) -> str:
    if pd.isna(value):
        return ""
    if column.kind == "number":
        return _number(value, column)
    if column.kind == "boolean":
        return (("否", "是") if chinese else ("No", "Yes"))[bool(value)]
    if column.kind == "date":
        return f"{value:%Y-%m-%d}"
    if chinese and column.name in _AMONG_OTHER_WORDS:
        text = " ".join(_AMONG_OTHER_WORDS[column.name].get(word, word) for word in value.split(" "))
        return re.sub(r"(?<=\d)m\b", "百万", text) if column.name == "trades" else text
    if column.kind in ("schedule", "payments"):
        return value.replace(";", "; ")
    words = _choices(column, chinese)
    if column.kind == "list":
        return ", ".join(words.get(word, word) for word in value.split(";"))
    return words.get(value) or without_noise(value)


def _number(value: float, column: Column) -> str:
    if column.name in _TENORS:
        return tenor(value)
    if column.name in _PLAIN_NUMBERS:
        return f"{round(value, 4):g}"
    decimals = 6 if column.decimals is None else column.decimals
    if column.is_amount and abs(value) >= 1e8:
        decimals = 0
    elif column.name.endswith("_bp"):
        decimals = min(decimals, 2)
    return f"{value:z,.{decimals}f}"
