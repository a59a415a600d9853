"""A subscriber's message: its products as xlsx, attached while they fit and linked when they do not."""

from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate

from valuation_core.config import Config
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.formats import to_xlsx
from valuation_core.publishing.subscriptions import Subscription
from valuation_core.schema.columns import Table
from valuation_core.schema.products import PRODUCTS
from valuation_core.templating import render

SIMULATED_NOTE = "模拟数据 Simulated data, not market prices."

_XLSX = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_ENCODED_SIZE = 1.37  # base64, with its line ends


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

    def compose(self, subscription: Subscription, message_id: str) -> EmailMessage:
        manifest = self._manifest
        products = self.prepare(subscription)
        room, attached = float(self._config.max_attachment_bytes), set()
        for product in sorted(products, key=lambda product: len(self._workbook(product))):
            room -= _ENCODED_SIZE * len(self._workbook(product))
            if room >= 0:
                attached.add(product)
        items = [
            _Item(PRODUCTS[product], self._filename(product), None if product in attached else self._link(product))
            for product in products
        ]
        marks = ("[模拟 simulated] " if manifest.simulated else "") + (
            "[更正 revised] " if manifest.revision > 1 else ""
        )
        message = EmailMessage(SMTP)
        message["Subject"] = f"{marks}bondval 估值数据 {manifest.date}"
        message["From"] = self._config.mail_from
        message["To"] = ", ".join(subscription.emails)
        message["Date"] = formatdate(usegmt=True)
        message["Message-ID"] = message_id
        absent = [PRODUCTS[product] for product in subscription.products if product not in products]
        failed = [name for name in manifest.failed if name.partition(":")[0] in products]
        body = render(
            "mail.txt",
            institution=subscription.institution,
            manifest=manifest,
            items=items,
            absent=absent,
            failed=failed,
        )
        message.set_content(body, cte="base64")
        for item in items:
            if item.link is None:
                message.add_attachment(self._workbook(item.table.name), "application", _XLSX, filename=item.filename)
        return message

    def prepare(self, subscription: Subscription) -> list[str]:
        """Make the workbooks of the subscriber's products, and name those that the day has."""
        return [product for product in subscription.products if self._manifest.has(product) and self._workbook(product)]

    def _workbook(self, product: str) -> bytes:
        if product not in self._workbooks:
            store, manifest, table = self._catalogue.store, self._manifest, PRODUCTS[product]
            if (content := store.get(self._key(product))) is None:
                notes = [f"{manifest.date} 版本 revision {manifest.revision}", *[SIMULATED_NOTE] * manifest.simulated]
                content = to_xlsx(table, self._catalogue.table(manifest, table), notes)
                store.create(self._key(product), content)
            self._workbooks[product] = content
        return self._workbooks[product]

    def _filename(self, product: str) -> str:
        return f"{product}_{self._manifest.date}_r{self._manifest.revision}.xlsx"

    def _key(self, product: str) -> str:
        return f"downloads/{self._manifest.date}/{self._filename(product)}"

    def _link(self, product: str) -> str:
        if base := self._config.link_base_url:
            return f"{base.rstrip('/')}/{self._key(product).removeprefix('downloads/')}"
        return self._catalogue.store.link(self._key(product))
