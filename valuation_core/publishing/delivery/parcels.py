"""What one subscriber gets of a revision, whichever channel carries it."""

import io
import ipaddress
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

import pandas as pd

from valuation_core.publishing import holders
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.publishing.delivery.highlights import Highlights, highlights
from valuation_core.publishing.delivery.subscriptions import Options, Subscription
from valuation_core.publishing.differences import differences
from valuation_core.publishing.extracts import MEDIA_TYPES, Extract, extract
from valuation_core.publishing.formats import to_csv_file
from valuation_core.publishing.holders import NOT_VALUED, OwnBonds
from valuation_core.publishing.layouts import Layout, load_layout
from valuation_core.runtime.config import Config
from valuation_core.schema.columns import Table
from valuation_core.schema.governance import DIFFERENCES
from valuation_core.schema.products import PRODUCTS, VALUATIONS
from valuation_core.valuation.methods.daily import SHCH

ENCODED_SIZE = 1.37  # of base64, with its line ends


@dataclass(frozen=True)
class File:
    table: Table
    name: str
    media_type: str
    content: bytes = field(repr=False)
    on_portal: str | None = None  # the path and query that give the same, but for the day

    @property
    def size_bytes(self) -> int:
        return len(self.content)


@dataclass(frozen=True)
class Order:
    """A subscription as it stands today: its bonds looked up, and its products held against its licences."""

    subscription: Subscription
    reader: Reader
    codes: Sequence[str] | None
    has_key: bool  # to the portal
    stranger: Reader  # who it is to the portal without one

    @property
    def may_use_portal(self) -> bool:
        """Whether the portal would give it the same files."""
        return self.has_key or (self.codes is None and self.reader.closed == self.stranger.closed)

    @property
    def products(self) -> list[Table]:
        return [PRODUCTS[name] for name in self.subscription.products if self.reader.may_read(name)]

    @property
    def closed(self) -> list[Table]:
        return [PRODUCTS[name] for name in self.subscription.products if not self.reader.may_read(name)]


@dataclass(frozen=True)
class Parcel:
    """``files`` are the list of any ``changes``, then the products, then the list of any bonds ``not_valued``."""

    order: Order
    manifest: Manifest
    files: list[File]
    links: dict[str, str]  # by name, for the files that are too large to go inside a message
    attachments: dict[str, File]  # by name, each file that goes inside a mail, as it is or zipped
    not_valued: pd.DataFrame
    changes: pd.DataFrame
    highlights: Highlights

    @property
    def absent(self) -> list[Table]:
        return [table for table in self.order.products if not self.manifest.has(table.name)]

    @property
    def left_out(self) -> list[str]:
        """The files that a mail can neither hold nor link to."""
        return [file.name for file in self.files if file.name not in self.links and file.name not in self.attachments]


class Packer:
    """Makes the parcels of one revision. Give it a `CachedCatalogue`, so that what subscribers share is made once."""

    def __init__(self, config: Config, catalogue: Catalogue, manifest: Manifest) -> None:
        self._config = config
        self._catalogue = catalogue
        self._manifest = manifest
        self._layouts: dict[str, Layout | None] = {}

    def pack(self, order: Order, changes: pd.DataFrame) -> Parcel:
        manifest = self._manifest
        bonds = self._bonds(order, manifest)
        files = [self._list(DIFFERENCES, changes, "notices/correction?")] if len(changes) else []
        not_valued = NOT_VALUED.empty()
        for table in order.products:
            if not manifest.has(table.name):
                continue
            part = self._extract(order, manifest, table, bonds)
            files.append(self._file(order, part))
            if table is VALUATIONS:
                not_valued = part.not_valued
        if len(not_valued):
            files.append(self._list(NOT_VALUED, not_valued))
        own = bonds.found["bond_code"] if bonds else None
        shown = highlights(self._catalogue, manifest, order.reader, order.subscription.options.method or SHCH, own)
        links, attachments = self._fit(order, files)
        return Parcel(order, manifest, files, links, attachments, not_valued, changes, shown)

    def changes(self, order: Order) -> pd.DataFrame:
        """How what the subscriber gets differs from the revision before, if there is one."""
        manifest = self._manifest
        before = self._catalogue.manifest(manifest.date, manifest.revision - 1)
        if before is None:
            return DIFFERENCES.empty()
        found = pd.concat([DIFFERENCES.empty(), *(self._changes(order, before, table) for table in order.products)])
        return DIFFERENCES.conform(found.assign(date=pd.Timestamp(manifest.date)))

    def _changes(self, order: Order, before: Manifest, table: Table) -> pd.DataFrame:
        def compare() -> pd.DataFrame:
            old = self._extract(order, before, table, self._bonds(order, before))
            new = self._extract(order, self._manifest, table, self._bonds(order, self._manifest))
            compared = _without_revision(new)
            return differences(compared, compared.pad(old.rows), compared.pad(new.rows), as_exported=True)

        return self._catalogue.derived(("changes", *self._identity(order, table)), compare)

    def _bonds(self, order: Order, manifest: Manifest) -> OwnBonds | None:
        return None if order.codes is None else holders.find_bonds(self._catalogue, manifest, order.codes, order.reader)

    def _extract(self, order: Order, manifest: Manifest, table: Table, bonds: OwnBonds | None) -> Extract:
        options = order.subscription.options
        if options.layout not in self._layouts:
            self._layouts[options.layout] = load_layout(options.layout, self._config.include_dir)
        layout = self._layouts[options.layout]
        return extract(self._catalogue, manifest, table, bonds, options.method, layout, order.reader)

    def _identity(self, order: Order, table: Table) -> tuple[object, ...]:
        """All that a subscriber's part of a product depends on."""
        options = order.subscription.options
        codes = tuple(order.codes) if order.codes is not None and holders.is_about_bonds(table) else None
        method = options.method if "method" in table.names else None
        layout = options.layout if table is VALUATIONS else None
        return self._manifest.digest, table.name, codes, method, layout, order.reader.closed

    def _file(self, order: Order, part: Extract) -> File:
        options = order.subscription.options
        product = PRODUCTS[part.table.name]
        file_format = options.file_format or ("csv" if part.layout else "xlsx")

        def make() -> File:
            query = _query(options, product, file_format)
            return File(
                product, part.file_name(file_format), MEDIA_TYPES[file_format], part.content(file_format), query
            )

        return self._catalogue.derived(("file", file_format, options.bonds, *self._identity(order, product)), make)

    def _list(self, table: Table, rows: pd.DataFrame, on_portal: str | None = None) -> File:
        name = f"{table.name}_{self._manifest.date}_r{self._manifest.revision}.csv"
        return File(table, name, MEDIA_TYPES["csv"], to_csv_file(table, rows), on_portal)

    def _fit(self, order: Order, files: list[File]) -> tuple[dict[str, str], dict[str, File]]:
        """The smallest files go inside the message while they fit. Each other is linked, or failing that zipped."""
        room = self._config.max_attachment_bytes / ENCODED_SIZE
        links = {}
        attachments = {}
        for file in sorted(files, key=lambda file: file.size_bytes):
            link = self._link(order, file) if file.size_bytes > room else None
            if link:
                links[file.name] = link
                continue
            attachment = self._zipped(file) if file.size_bytes > room else file
            if attachment.size_bytes <= room:
                attachments[file.name] = attachment
                room -= attachment.size_bytes
        return links, attachments

    def _link(self, order: Order, file: File) -> str | None:
        """None unless the subscriber could open it."""
        manifest = self._manifest
        portal = self._config.portal_url
        if portal and self._opens(portal) and file.on_portal and order.may_use_portal:
            return f"{portal.rstrip('/')}/{file.on_portal}date={manifest.date}&revision={manifest.revision}"
        # The hash keeps one subscriber's file from taking the place of another's, or from being guessed.
        key = f"downloads/{manifest.date}/{sha256(file.content)[:32]}/{file.name}"
        base = self._config.link_base_url
        link = f"{base.rstrip('/')}/{key.removeprefix('downloads/')}" if base else self._catalogue.store.link(key)
        # A store's own name without a dot is known only on its network, as between containers.
        if not self._opens(link) or (not base and "." not in str(urlsplit(link).hostname)):
            return None
        self._catalogue.store.create(key, file.content)
        return link

    def _opens(self, url: str) -> bool:
        """A link to this machine opens only from a message that is saved on it."""
        host = urlsplit(url).hostname
        if not host:
            return False
        try:
            is_this_machine = ipaddress.ip_address(host).is_loopback
        except ValueError:
            is_this_machine = host == "localhost"
        return self._config.smtp_url is None or not is_this_machine

    def _zipped(self, file: File) -> File:
        def make() -> File:
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(file.name, file.content)
            return File(file.table, f"{file.name}.zip", "application/zip", buffer.getvalue())

        return self._catalogue.derived(("zipped", file.name, sha256(file.content)), make)


def _without_revision(part: Extract) -> Table:
    """The columns to compare between revisions. A layout's rows are told apart by their bond, shown or not."""
    if part.layout is None:
        return part.table
    columns = (column for column in part.table.columns if column.name not in ("revision", "bond_code"))
    return replace(part.table, columns=(VALUATIONS["bond_code"], *columns))


def _query(options: Options, product: Table, file_format: str) -> str:
    query = f"api/v1/{product.name}?format={file_format}&"
    if options.method and "method" in product.names:
        query += f"method={options.method}&"
    if product is VALUATIONS:
        query += f"layout={options.layout}&"
    if options.bonds != "all" and holders.is_about_bonds(product):
        query += "bonds=subscription&"
    return query
