"""The quality report's table of contents, and the part of it that has the evidence for each finding."""

import re
from typing import Any

# Each section's anchor, with its title in English and in Chinese.
SECTIONS = {
    "findings": ("Findings", "检查结论"),
    "review": ("To review", "待复核债券"),
    "terms": ("Changed terms", "条款变动"),
    "curves": ("Par curves", "到期收益率曲线"),
    "swaps": ("Swap curves", "利率互换曲线"),
    "fx": ("FX", "外汇曲线与曲面"),
    "moves": ("Largest moves", "估值变动"),
    "methods": ("Methods", "两种方法的估值差异"),
    "credit": ("Credit", "隐含评级与违约债"),
    "coverage": ("Coverage", "估值覆盖"),
    "prices": ("Prices", "价格筛选"),
    "indices": ("Indices", "总收益指数"),
    "risk": ("Risk", "债券衍生指标"),
    "inputs": ("Inputs", "输入数据"),
    "quarantine": ("Quarantine", "隔离数据"),
    "expectations": ("Expectations", "数据校验"),
}

# The section for each ``check`` of a finding. Any other check is about the inputs.
_SECTION_OF_CHECK = {
    "bad_rows": "quarantine",
    "expectation": "expectations",
    "prices": "prices",
    "repeated_prices": "prices",
    "lost_source": "prices",
    "swapped_sides": "prices",
    "lost_digits": "prices",
    "dirty_prices": "prices",
    "slipped_rows": "prices",
    "swapped_bases": "prices",
    "shifted_source": "prices",
    "price_surprise": "prices",
    "unshared_move": "curves",
    "surprise": "quarantine",
    "contradicted_event": "terms",
    "carbon": "indices",
    "coverage": "coverage",
    "curve_fit": "curves",
    "curve_move": "curves",
    "valuation_move": "moves",
    "price_move": "review",
    "review": "review",
    "terms": "terms",
    "index_move": "indices",
    "index_rules": "indices",
    "index_default": "indices",
    "methods": "methods",
    "rating": "credit",
    "default": "credit",
    "risk": "risk",
    "swaps": "swaps",
    "fx": "fx",
}
# These say all that there is to say.
_WITHOUT_EVIDENCE = ("calendar", "judgement", "settings", "controls", "old_limits")


def evidence_link(finding: dict[str, Any], report: dict[str, Any]) -> tuple[str, str] | None:
    """The anchor of a finding's evidence and its title. A finding about one curve leads to that curve's plot."""
    if finding["check"] in _WITHOUT_EVIDENCE:
        return None
    section = _SECTION_OF_CHECK.get(finding["check"], "inputs")
    if section == "curves":
        plotted = {curve["curve_code"] for curve in report["curves"] if curve["par"]}
        named = plotted.intersection(re.findall(r"\w+", finding["message"]))
        if len(named) == 1:
            code = named.pop()
            return f"curve-{code}", code
    return section, " ".join(SECTIONS[section])
