"""The lists of subscriptions and of messages that operators are shown."""

from valuation_core.schema.columns import DATE, Column, Table

SUBSCRIPTIONS = Table(
    "subscriptions",
    "订阅",
    "Output of `bondval subscriptions list`.",
    (
        Column("institution", "text", "机构名称", "One subscription for each"),
        Column("contact", "text", "联系人", "Free text"),
        Column("emails", "text", "订阅邮箱", "Separated by spaces"),
        Column("products", "text", "订阅产品", "Separated by spaces"),
        Column("bonds", "text", "债券范围", "`all`, its own `list`, or its `watchlist`"),
        Column("bond_count", "integer", "债券只数", "In its list"),
        Column("method", "text", "编制方法", "Empty for both"),
        Column("layout", "text", "文件格式", "Of the valuations"),
        Column("format", "text", "文件类型", "Empty for a layout's own text, and xlsx for all else"),
        Column("sftp", "text", "SFTP连接", "The connection's name"),
        Column("webhook", "text", "回调地址", "Without its path"),
    ),
)
_STATUSES = {
    "pending": "待发送",
    "sending": "发送中",
    "sent": "已发送",
    "failed": "失败，将重试",
    "refused": "地址被拒",
    "saved": "仅存为文件",
    "incomplete": "缺少文件",
    "expired": "已过期",
    "unaffected": "不受影响",
    "cancelled": "已取消",
}
_KINDS = {"delivery": "数据", "accounts": "组合核算", "notice": "通知", "reply": "投诉答复", "alert": "告警"}
_STANDING = (
    Column("status", "text", "状态", "How it stands", words=_STATUSES),
    Column("reached", "text", "已送达", "Mail addresses, `sftp:NAME`, `webhook:HOST` and `chat:NAME` that have had it"),
    Column("attempts", "integer", "尝试次数", "So far"),
    Column("possible_duplicate", "boolean", "可能重复", "An attempt ended without the server's answer"),
    Column("message_id", "text", "邮件标识", "The same in every attempt"),
    Column("detail", "text", "说明", "The last error or refusal"),
)
DELIVERIES = Table(
    "deliveries",
    "发送记录",
    "Output of `bondval deliveries list`: the delivery ledger.",
    (
        DATE,
        Column("revision", "integer", "版本", "That was mailed"),
        Column("institution", "text", "机构名称", "The subscriber"),
        *_STANDING,
    ),
)
OUTBOX = Table(
    "outbox",
    "发件箱",
    "Output of `bondval outbox list`.",
    (
        Column("id", "integer", "编号", "Its number"),
        Column("kind", "text", "类别", "What it is", words=_KINDS),
        Column("party", "text", "收件方", "A subscriber, `operators` or `complainant`"),
        Column("subject", "text", "主题", "Of a delivery, its day and revision"),
        Column("queued_at", "text", "加入时间", "In Shanghai"),
        Column("expires_at", "text", "重试截止", "In Shanghai; empty unless it is still being tried"),
        *_STANDING,
    ),
)
