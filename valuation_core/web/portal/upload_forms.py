"""What every form with a file shares: choosing how the file is read, and keeping the form when it is refused."""

from collections.abc import Callable, Sequence

from fastapi import HTTPException, Response

from valuation_core.errors import InputError
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import EVERY_SHEET, Cells
from valuation_core.schema.columns import Column, Table
from valuation_core.web.blocks import Block, Field, Folded, Text
from valuation_core.web.forms import refill, refusal
from valuation_core.web.guards import Posted, limit_rate
from valuation_core.web.portal.request import PortalRequest
from valuation_core.web.portal.uploads import Upload, read_upload

_PREFIX = "read_"  # of the fields that say how a file is read
_UNREAD = "-"
_AMOUNT_UNITS = {"元": "Yuan", "万元": "10,000 yuan", "亿元": "100 million yuan"}
_FACE_UNITS = {"张": "Bonds of 100", "手": "Lots of 1,000"}


class FileForm:
    """A posted form whose file has a ``table``. The user may point out each of the ``columns`` among its headers."""

    def __init__(self, page: PortalRequest, form: Posted, table: Table, columns: str) -> None:
        # What was said of one file does not hold for the next.
        self.posted = form if form.are_carried else form.without(_PREFIX)
        self._page = page
        self._table = table
        self._columns = table.only(columns).columns
        self._upload: Upload | None = None
        self._was_refused = False
        page.answer_to(self.posted)

    def cells(self) -> Cells:
        """Of its one file."""
        if len(self.posted.files) != 1:
            raise InputError(self._page.t("请选择一个文件。", "Choose one file."))
        return self.read(next(iter(self.posted.files)))

    def read(self, name: str) -> Cells:
        limit_rate(self._page.request, "uploads", "20/minute")
        self._upload = read_upload(name, self.posted.files[name], self._table, self._reading())
        return self._upload.cells

    def answer(self, title: str, result: Callable[[], Response], form_card: Callable[[], Block]) -> Response:
        """The ``result``; or if there is none, the reason, above the form as it was filled in."""
        try:
            return result()
        except (InputError, HTTPException) as error:
            self._was_refused = True
            (fault, status) = refusal(self._page, error)
        return self._page.show(title, fault, form_card(), status=status)

    def notes(self, cells: Cells) -> list[Text]:
        """On how the file was read."""
        page = self._page
        notes = [Text(page.say(note), "quiet") for note in cells.notes]
        notes += [Text(page.say(doubt), "warn") for doubt in cells.doubts]
        if cells.ignored_columns:
            notes.append(Text(page.t("未使用的列：", "Columns not used: ") + ", ".join(cells.ignored_columns), "quiet"))
        return notes

    def choices(self) -> Folded | None:
        """The fields that say how to read the file. They are open if it was refused, or if any is set."""
        t = self._page.t
        if self._upload is None or not self._upload.titles:
            return None
        fields = []
        if len(self._upload.sheets) > 1:
            sheets = {name: name for name in self._upload.sheets} | {EVERY_SHEET: t("全部，合并读取", "All together")}
            fields.append(self._choice("sheet", t("工作表", "Sheet"), sheets))
        for column in self._columns:
            fields += self._column_choices(column, self._upload.titles)
        if any(column.kind == "date" for column in self._table.columns):
            orders = {"month-first": t("月/日/年", "Month first"), "day-first": t("日/月/年", "Day first")}
            fields.append(self._choice("date_order", t("日期顺序", "Order in dates"), orders))
        refill(fields, self.posted)
        is_open = self._was_refused or any(field.value for field in fields)
        return Folded(
            t("文件读取方式：工作表、列与单位", "How to read the file: sheet, columns and units"), fields, is_open
        )

    def _column_choices(self, column: Column, titles: Sequence[str]) -> list[Field]:
        t = self._page.t
        heading = self._page.heading(self._table, column.name)
        headers = {title: title for title in titles}
        if not column.required:
            headers[_UNREAD] = t("不读取", "Leave it unread")
        fields = [self._choice(f"column_{column.name}", t(f"{heading}所在列", f"{heading}: column"), headers)]
        units = self._units(column)
        if units:
            fields.append(self._choice(f"unit_{column.name}", t(f"{heading}的单位", f"{heading}: unit"), units))
        return fields

    def _units(self, column: Column) -> dict[str, str]:
        t = self._page.t
        if column.name.endswith("_pct"):
            return {"%": "%", "fraction": t("小数", "Fraction"), "bp": "bp"}
        if column.name.endswith("_price"):
            return {"per100": t("每百元面值", "Per 100"), "per1000": t("每千元面值", "Per 1,000")}
        if not column.is_amount:
            return {}
        units = _AMOUNT_UNITS | (_FACE_UNITS if column.name == "face_amount" else {})
        return {unit: t(unit, english) for unit, english in units.items()}

    def _choice(self, name: str, label: str, options: dict[str, str]) -> Field:
        return Field(
            _PREFIX + name, label, "select", options={"": self._page.t("自动识别", "As the file says")} | options
        )

    def _reading(self) -> Reading:
        def said(kind: str) -> dict[str, str]:
            given = {column.name: self.posted[f"{_PREFIX}{kind}_{column.name}"] for column in self._columns}
            return {name: "" if choice == _UNREAD else choice for name, choice in given.items() if choice}

        order = self.posted[f"{_PREFIX}date_order"]
        choices = {
            "columns": said("column"),
            "units": said("unit"),
            "sheet": self.posted[f"{_PREFIX}sheet"] or None,
            "date_order": order if order in ("month-first", "day-first") else None,
        }
        return Reading.model_validate(choices)
