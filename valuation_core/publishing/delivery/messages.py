"""A parcel as a mail, with a plain part and an HTML one, or as the JSON that a webhook is sent."""

import base64
import json
from email.message import EmailMessage
from typing import Any

from valuation_core.publishing.catalogue import Manifest, sha256
from valuation_core.publishing.delivery.parcels import File, Parcel
from valuation_core.publishing.delivery.transport import envelope
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.holders import NOT_VALUED
from valuation_core.runtime.config import Config
from valuation_core.runtime.templating import render

_REASONS_IN_TEXT = 10  # the attached list has them all


def as_mail(config: Config, parcel: Parcel) -> EmailMessage:
    manifest = parcel.manifest
    subscription = parcel.order.subscription
    sent = {file.table.name for file in parcel.files}
    text = render(
        "mail.txt",
        institution=subscription.institution,
        manifest=manifest,
        parcel=parcel,
        failed=[name for name in manifest.failed if name.partition(":")[0] in sent],
        not_valued=parcel.not_valued.head(_REASONS_IN_TEXT).to_dict("records"),
        changes=parcel.changes.groupby("product", sort=False)["item"].nunique().to_dict(),
    )
    message = envelope(config, _subject(manifest), subscription.emails, text)
    html = render(
        "mail.html",
        manifest=manifest,
        highlights=parcel.highlights,
        paragraphs=[paragraph.splitlines() for paragraph in text.split("\n\n") if paragraph.strip()],
        links=set(parcel.links.values()),
    )
    message.add_alternative(html, subtype="html", cte="base64")
    for file in parcel.files:
        attachment = parcel.attachments.get(file.name)
        if attachment:
            main_type, subtype = attachment.media_type.split("/")
            message.add_attachment(attachment.content, main_type, subtype, filename=attachment.name)
    return message


def as_json(parcel: Parcel) -> bytes:
    manifest = parcel.manifest
    event = {
        "type": "day.published",
        "source": "bondval",
        "institution": parcel.order.subscription.institution,
        "date": str(manifest.date),
        "revision": manifest.revision,
        "revision_reason": manifest.revision_reason,
        "simulated": manifest.simulated,
        "fallback": manifest.fallback_reason is not None,
        "files": [_described(file, parcel.links.get(file.name)) for file in parcel.files],
        "not_valued": to_records(NOT_VALUED, parcel.not_valued),
        "not_published": [table.name for table in parcel.absent],
        "not_entitled": [table.name for table in parcel.order.closed],
    }
    return json.dumps(event, ensure_ascii=False).encode()


def _described(file: File, link: str | None) -> dict[str, Any]:
    about = {"product": file.table.name, "name": file.name}
    if link is not None:
        return about | {"url": link}
    return about | {"sha256": sha256(file.content), "content_base64": base64.b64encode(file.content).decode()}


def _subject(manifest: Manifest) -> str:
    marks = {
        "[模拟 simulated] ": manifest.simulated,
        "[更正 revised] ": manifest.revision > 1,
        "[应急 fallback] ": manifest.fallback_reason,
    }
    return "".join(mark for mark, applies in marks.items() if applies) + f"bondval 估值数据 {manifest.date}"
