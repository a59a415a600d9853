"""Reports that are documents of their own, such as the quality report (质量报告), in a page's language."""

from collections.abc import Callable

from valuation_core.pipeline.quality.expectations import SCREEN
from valuation_core.pipeline.quality.report import report_page
from valuation_core.publishing.upgrades.reading import upgraded_report
from valuation_core.runtime.templating import ReportWords
from valuation_core.schema import accounts
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.governance import REVIEW
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.pages import Page

_SEVERITIES = {"block": "阻止发布", "hold": "暂缓", "failure": "产品失败", "warning": "提示"}
FINDINGS = Table(
    "findings",
    "检查结果",
    "What the gate found.",
    (Column("severity", "text", "级别", "", words=_SEVERITIES), Column("finding", "text", "内容", "In words")),
)
_TABLES = PRODUCTS | accounts.TABLES | {table.name: table for table in (REVIEW, FINDINGS)}


def words_of(page: Page) -> ReportWords:
    return _ChineseWords(page) if page.chinese else ReportWords()


def quality_report(page: Page, read: Callable[[str], bytes]) -> bytes:
    """In English it is the stored page, and in Chinese it is drawn from the same content. ``read`` gives a file."""
    if not page.chinese:
        return read("report.html")
    return report_page(upgraded_report(read("report.json")), words_of(page)).encode()


class _ChineseWords(ReportWords):
    chinese = True

    def __init__(self, page: Page) -> None:
        self._page = page

    def say(self, text: str) -> str:
        return self._page.say(text)

    def cell(self, product: str, column: str, text: str) -> str:
        table = _TABLES.get(product)
        if table and column in table.names and table[column].kind == "text":
            return self._page.shown(text, table[column])
        if column == "feed":
            return self._page.wording.named(text, column)
        if column == "judge":
            return "快速筛查" if text == SCREEN else text
        return self.say(text) if column == "fault" else text

    def skipped(self, names: list[str]) -> str:
        """Each is a product's name, ``curve:CODE`` or ``index:CODE``."""
        parts = (name.rpartition(":") for name in names)
        return "、".join(self._page.wording.named(code, f"{kind}_code") for kind, _, code in parts)
