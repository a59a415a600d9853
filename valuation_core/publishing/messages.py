"""A subscriber's message: its products as xlsx, attached while they fit and linked when they do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from email.message import EmailMessage

import pandas as pd

from valuation_core.config import Config
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.publishing.differences import differences
from valuation_core.publishing.formats import to_csv_file
from valuation_core.publishing.ledger import envelope
from valuation_core.publishing.subscriptions import Subscription
from valuation_core.publishing.workbooks import XLSX_TYPE, to_xlsx
from valuation_core.schema.columns import Table
from valuation_core.schema.governance import DIFFERENCES
from valuation_core.schema.products import PRODUCTS
from valuation_core.templating import render

SIMULATED_NOTE = "模拟数据 Simulated data, not market prices."

_ENCODED_SIZE = 1.37  # base64, with its line ends


def notes_on(manifest: Manifest) -> list[str]:
    """What a workbook says of the revision that it comes from."""
    fallback = [f"应急估值 A fallback, which uses no price of the day: {manifest.fallback_reason}"] * bool(
        manifest.fallback_reason
    )
    return [f"{manifest.date} 版本 revision {manifest.revision}", *[SIMULATED_NOTE] * manifest.simulated, *fallback]


@dataclass(frozen=True)
class _Item:
    table: Table
    filename: str
    link: str | None


class Composer:
    """Writes the messages of one revision. Each workbook is made once, and kept in the store under ``downloads/``."""

    def __init__(self, config: Config, catalogue: Catalogue, manifest: Manifest) -> None:
        self._config, self._catalogue, self._manifest = config, catalogue, manifest
        self._workbooks: dict[str, bytes] = {}
        self._changes: dict[str, pd.DataFrame] = {}

    def compose(self, subscription: Subscription, closed: Sequence[str] = ()) -> EmailMessage:
        """``closed`` are licensed products that it subscribes to and is not entitled to."""
        manifest = self._manifest
        products = self.prepare(subscription)
        room, attached = float(self._config.max_attachment_bytes), set()
        for product in sorted(products, key=lambda product: len(self._workbook(product))):
            if (size := _ENCODED_SIZE * len(self._workbook(product))) <= room:
                room -= size
                attached.add(product)
        items = [
            _Item(
                PRODUCTS[product],
                self._filename(product),
                None if product in attached else self._link(self._key(product), f"api/v1/{product}?format=xlsx&"),
            )
            for product in products
        ]
        marks = {
            "[模拟 simulated] ": manifest.simulated,
            "[更正 revised] ": manifest.revision > 1,
            "[应急 fallback] ": manifest.fallback_reason,
        }
        subject = "".join(mark for mark, applies in marks.items() if applies) + f"bondval 估值数据 {manifest.date}"
        changes = self.changes(subscription)
        absent = [PRODUCTS[product] for product in subscription.products if product not in products]
        failed = [name for name in manifest.failed if name.partition(":")[0] in products]
        filename, link = f"differences_{manifest.date}_r{manifest.revision}.csv", None
        content = to_csv_file(DIFFERENCES, changes)
        if len(changes) and _ENCODED_SIZE * len(content) > room:
            self._catalogue.store.create(key := f"downloads/{manifest.date}/{sha256(content)[:16]}/{filename}", content)
            link = self._link(key, "notices/correction?")
        body = render(
            "mail.txt",
            institution=subscription.institution,
            manifest=manifest,
            items=items,
            absent=absent,
            failed=failed,
            closed=[PRODUCTS[name] for name in closed],
            changes=changes.groupby("product", sort=False)["item"].nunique().to_dict(),
            changes_link=link,
        )
        message = envelope(self._config, subject, subscription.emails, body)
        if len(changes) and link is None:
            message.add_attachment(content, "text", "csv", filename=filename)
        for item in items:
            if item.link is None:
                message.add_attachment(
                    self._workbook(item.table.name), "application", XLSX_TYPE, filename=item.filename
                )
        return message

    def changes(self, subscription: Subscription) -> pd.DataFrame:
        """How the subscriber's products differ from the revision before, if there is one."""
        manifest, catalogue = self._manifest, self._catalogue
        if (before := catalogue.manifest(manifest.date, manifest.revision - 1)) is None:
            return DIFFERENCES.empty()
        for table in (PRODUCTS[name] for name in subscription.products if name not in self._changes):
            versions = (catalogue.table(revision, table) for revision in (before, manifest))
            self._changes[table.name] = differences(table, *versions, as_exported=True)
        found = pd.concat([DIFFERENCES.empty(), *(self._changes[name] for name in subscription.products)])
        return DIFFERENCES.conform(found.assign(date=pd.Timestamp(manifest.date)))

    def prepare(self, subscription: Subscription) -> list[str]:
        """Make the workbooks of the subscriber's products, and name those that the day has."""
        self.changes(subscription)
        return [product for product in subscription.products if self._manifest.has(product) and self._workbook(product)]

    def _workbook(self, product: str) -> bytes:
        if product not in self._workbooks:
            store, manifest, table = self._catalogue.store, self._manifest, PRODUCTS[product]
            if (content := store.get(self._key(product))) is None:
                content = to_xlsx(table, self._catalogue.table(manifest, table), notes_on(manifest))
                store.create(self._key(product), content)
            self._workbooks[product] = content
        return self._workbooks[product]

    def _filename(self, product: str) -> str:
        return f"{product}_{self._manifest.date}_r{self._manifest.revision}.xlsx"

    def _key(self, product: str) -> str:
        return f"downloads/{self._manifest.date}/{self._filename(product)}"

    def _link(self, key: str, on_portal: str) -> str:
        if portal := self._config.portal_url:
            return f"{portal.rstrip('/')}/{on_portal}date={self._manifest.date}&revision={self._manifest.revision}"
        if base := self._config.link_base_url:
            return f"{base.rstrip('/')}/{key.removeprefix('downloads/')}"
        return self._catalogue.store.link(key)
