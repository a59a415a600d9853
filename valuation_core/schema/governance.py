"""The disclosure of adjustments, changes of terms, the review list, and the registers as the commands list them."""

from dataclasses import replace

from valuation_core.schema import feeds
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.scores import SCORES as SCORES

_ID = Column("id", "integer", "编号", "Its number")
_REASON = Column("reason", "text", "理由", "As given")
_JUDGEMENT = (
    Column("kind", "text", "类别", "`price`, `spread`, `rating`, `curve_point` or `exclude_sample`"),
    Column("target", "text", "对象", "A bond's or a curve's code"),
    Column("tenor_years", "number", "期限(年)", "Of a curve point"),
    Column("value", "number", "调整值", "A clean price, a spread in bp, or a spot rate in %"),
    Column("rating", "text", "调整后评级", "Of a rating override"),
    _REASON,
    Column("first_day", "date", "生效日", "The first day that it applies to"),
    Column("last_day", "date", "失效日", "The last"),
)

OVERRIDE = Column("override", "text", "专家判断", "The numbers in `adjustments` of the overrides on it, or `fallback`")
ADJUSTMENTS = Table(
    "adjustments",
    "重大调整披露",
    "Each expert judgement in force on the day; a row of the kind `drop_price` for each price that an operator "
    "dropped; and one of the kind `fallback` or `release`, if the day had one.",
    (DATE, _ID, *_JUDGEMENT, Column("applied", "boolean", "是否生效", "False if the day has no such bond or curve")),
)
TERM_CHANGES = Table(
    "term_changes",
    "条款变动",
    "Each term in the bonds feed that is not what the bond was last valued on.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        feeds.MARKET,
        Column("term", "text", "条款", "A column of the bonds feed, or `(row)` for a row that is in quarantine"),
        Column("old_value", "text", "原值", "As it stood"),
        Column("new_value", "text", "新值", "As the feed has it"),
        Column(
            "status",
            "text",
            "处理结果",
            "A `routine` or `confirmed` change is taken. Under a `doubtful` one, the bond keeps the old value",
            words={"routine": "常规变动", "confirmed": "已确认", "doubtful": "待确认"},
        ),
        Column(
            "reason",
            "text",
            "存疑原因",
            "`fixed_term`, `vanished`, `default_vanished`, `option_lost`, `balance_jump`, `future_date`, `bad_row`, "
            "`contradicted` by trades, or `waits` with another term of the bond",
            words={
                "fixed_term": "不应变动的条款",
                "vanished": "数据消失",
                "default_vanished": "违约记录消失",
                "option_lost": "选择权消失",
                "balance_jump": "余额跳变",
                "future_date": "未来日期",
                "bad_row": "数据行被隔离",
                "contradicted": "与成交价格矛盾",
                "waits": "随其他条款待确认",
            },
        ),
        Column("first_seen_date", "date", "首次出现日", "When the feed first had the new value"),
    ),
)
STANDING_TERMS = Table(
    "standing_terms",
    "现行条款",
    "The terms that each bond was last valued on.",
    (*feeds.BONDS.columns, Column("listed", "boolean", "是否在列", "False for a bond that has left the feed early")),
)
NEW_ISSUES = replace(feeds.BONDS.only("bond_code issue_price"), name="new_issues")
REVIEW = Table(
    "review",
    "复核清单",
    "The day's doubtful valuations.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        Column(
            "doubt",
            "text",
            "疑点",
            "Its `terms`, a `price_move`, a `yield_move`, a `new_bond` far from its issue price, "
            "or an issuer whose `accounts` and spread disagree",
            words={
                "terms": "条款变动",
                "price_move": "价格异动",
                "yield_move": "收益率异动",
                "new_bond": "新券偏离发行价",
                "accounts": "财务与利差背离",
            },
        ),
        Column("detail", "text", "说明", "The changes of terms that await confirmation"),
        Column("previous_price", "number", "前一日净价", "By SHCH's method"),
        Column("clean_price", "number", "估价净价", "Likewise"),
        Column("price_move", "number", "净价变动", "Per 100 of remaining principal"),
        Column("move_bp", "number", "收益率变动(bp)", "Empty if the two yields do not compare", decimals=1),
        Column("price_source", "text", "价格来源", "Source of the day's selected price, or `none`"),
        Column("at_stake", "number", "涉及价差", "The move beyond its curve's, or a guess at that of the new terms"),
        Column("index_code", "text", "指数代码", "The index in which it weighs most"),
        Column("index_effect_bp", "number", "指数影响(bp)", "Of `at_stake`, on that index", decimals=1),
    ),
)
REVIEW_LIST = Table(
    "review_list",
    REVIEW.chinese,
    "Output of `bondval review list`: the day's doubtful valuations, those that matter most first.",
    (
        *REVIEW.columns,
        Column("holders", "integer", "持有机构数", "Institutions that watch the bond or subscribe to it"),
        Column(
            "decision",
            "text",
            "处理结果",
            "`open`, `accepted`, `price_dropped` or `override_proposed`",
            words={
                "open": "待处理",
                "accepted": "已接受",
                "price_dropped": "已剔除价格",
                "override_proposed": "已提出调整",
            },
        ),
    ),
)
OVERRIDES = Table(
    "overrides",
    "专家判断登记",
    "Output of `bondval overrides list`.",
    (
        _ID,
        *_JUDGEMENT,
        Column("status", "text", "状态", "`proposed`, `approved`, `rejected` or `revoked`"),
        Column("proposed_by", "text", "提出人", "A system user or an Airflow login"),
        Column("decided_by", "text", "复核人", "Likewise"),
        Column("revoked_from", "date", "撤销日", "The first day that it no longer applies to"),
        feeds.BOND_NAME,
        Column("current_value", "number", "当前值", "While it awaits approval: the last figure that it would replace"),
        Column("current_rating", "text", "当前评级", "Likewise"),
        Column("difference", "number", "差异", "`value` less `current_value`, or the notches that a rating falls"),
        Column("warning", "text", "提示", "Why the approver should look twice"),
    ),
)
DIFFERENCES = Table(
    "differences",
    "更正差异",
    "What a restatement changes.",
    (
        DATE,
        Column("product", "text", "产品", "Its name"),
        Column("item", "text", "对象", "What the row is about"),
        Column("column", "text", "字段", "Or `(row)`, for a row that has come or gone"),
        Column("old", "text", "原值", "In the revision before"),
        Column("new", "text", "新值", "In the new one"),
        Column("change", "number", "差异", "Of a figure", decimals=None),
    ),
)
IMPACT = Table(
    "impact",
    "更正影响",
    "Output of `bondval restate`: for each day and product, how much would change.",
    (
        DATE,
        DIFFERENCES["product"],
        Column("rows_changed", "integer", "变动行数", "At the precision of exports"),
        Column("column", "text", "字段", "The product's main figure"),
        Column("largest_change", "number", "最大差异", "Of that figure", decimals=6),
        Column("item", "text", "对象", "Where that is"),
    ),
)
AUDIT = Table(
    "audit",
    "审计日志",
    "Output of `bondval audit`.",
    (
        Column("number", "integer", "序号", "From 1, without gaps"),
        Column("at", "text", "时间", "UTC"),
        Column("actor", "text", "操作人", "A system user or an Airflow login"),
        Column("action", "text", "操作", "What was done"),
        Column("subject", "text", "对象", "To what"),
        Column("details", "text", "详情", "As JSON"),
        Column("sha256", "text", "哈希", "Of the entry and the hash before it"),
    ),
)
ANNOUNCEMENTS = Table(
    "announcements",
    "业务公告",
    "Output of `bondval announce list`.",
    (
        _ID,
        Column("kind", "text", "类别", "`change`, `suspend`, `resume` or `end`"),
        Column("product", "text", "产品", "`methodology`, a product, `index:CODE` or `curve:CODE`"),
        Column("announced_date", "date", "公告日", "In Shanghai"),
        Column("effective_date", "date", "实施日", "The first day under it"),
        _REASON,
        Column("short_notice_reason", "text", "提前实施理由", "Why less than a month's notice was given"),
        Column("changes", "text", "修订内容", "Each setting, with its old and new value"),
    ),
)
COMPLAINTS = Table(
    "complaints",
    "质量投诉登记",
    "Output of `bondval complaints list`. It holds personal data.",
    (
        _ID,
        Column("received_date", "date", "收到日期", "In Shanghai"),
        Column("due_date", "date", "反馈期限", "Three business days on"),
        Column("status", "text", "状态", "`open`, `overdue`, `answered`, or `unsent` while its reply has not gone out"),
        *(
            Column(name, "text", chinese, "As the complainant gave it")
            for name, chinese in {
                "name": "姓名",
                "institution": "工作单位",
                "email": "电子邮箱",
                "phone": "联系电话",
                "product": "涉及产品",
                "complaint": "投诉内容",
                "grounds": "理由或依据",
            }.items()
        ),
        Column("attachments", "text", "相关附件", "Where they are stored"),
        Column("reply", "text", "处理结果", "As mailed"),
        Column("replied_by", "text", "处理人", "Who answered"),
        Column("replied_date", "date", "反馈日期", "When"),
    ),
)
CONSULTATIONS = Table(
    "consultations",
    "意见征询",
    "Output of `bondval consultations list`.",
    (
        _ID,
        Column("status", "text", "状态", "`open` or `closed`", words={"open": "征询中", "closed": "已结束"}),
        Column("title", "text", "标题", "As given"),
        Column("opened_date", "date", "征询日", "In Shanghai"),
        Column("feedback_until", "date", "反馈期限", "The last day for feedback"),
        replace(_REASON, chinese="修订原因"),
        Column("proposal", "text", "修订内容", "What would change"),
        Column("feedback_count", "integer", "意见数", "Responses on record"),
        Column("closed_date", "date", "结束日", "In Shanghai"),
        Column("conclusion", "text", "结论", "The answer to the feedback, as mailed"),
        Column("announcement_id", "integer", "公告编号", "Of the change that followed"),
    ),
)
FEEDBACK = Table(
    "feedback",
    "反馈意见",
    "Output of `bondval consultations feedback`.",
    (
        _ID,
        Column("consultation_id", "integer", "征询编号", "What it answers"),
        COMPLAINTS["received_date"],
        Column("institution", "text", "机构名称", "Or the outside expert"),
        Column("feedback", "text", "意见", "As given"),
        Column("recorded_by", "text", "登记人", "A system user or an Airflow login"),
    ),
)
CONFLICTS = Table(
    "conflicts",
    "利益冲突登记",
    "Output of `bondval conflicts list`. It holds personal data.",
    (
        _ID,
        Column("status", "text", "状态", "`open` or `ended`", words={"open": "存续", "ended": "已终止"}),
        Column("person", "text", "当事人", "A system user or an Airflow login"),
        Column("target", "text", "涉及对象", "The bond's code or the issuer that the person may not act on"),
        Column("interest", "text", "利益关系", "As declared"),
        Column("measure", "text", "管控措施", "What is done about it"),
        Column("disclosure", "text", "披露内容", "Of a material conflict, as mailed to subscribers"),
        Column("declared_date", "date", "申报日", "In Shanghai"),
        Column("declared_by", "text", "申报人", "A system user or an Airflow login"),
        Column("ended_date", "date", "终止日", "In Shanghai"),
        Column("ended_by", "text", "终止人", "Likewise"),
    ),
)
SNAPSHOTS = Table(
    "snapshots",
    "备份快照",
    "Output of `bondval restore --list`.",
    (
        Column("snapshot", "text", "快照", "Its time in UTC, which is its name"),
        Column("last_day", "date", "最近发布日", "The last published day in it"),
        Column("objects", "integer", "对象数", "Files of the store"),
        Column("audit_entries", "integer", "审计记录数", "It never falls, unless the database was lost"),
    ),
)
_INSTITUTION = Column("institution", "text", "机构名称", "As its subscription has it")
REQUESTS = Table(
    "requests",
    "订阅申请",
    "Requests to subscribe, on the operators' pages.",
    (
        _ID,
        COMPLAINTS["received_date"],
        Column("status", "text", "状态", "`open`, `accepted` or `declined`"),
        _INSTITUTION,
        Column("contact", "text", "联系人", "As given"),
        Column("email", "text", "订阅邮箱", "As given"),
        Column("products", "text", "订阅产品", "Separated by spaces"),
        OVERRIDES["decided_by"],
    ),
)
ACCESS = Table(
    "access",
    "产品授权",
    "Output of `bondval access list`.",
    (
        DIFFERENCES["product"],
        Column("licensed", "boolean", "是否授权产品", "Only entitled institutions get it"),
        Column("entitled", "text", "已授权机构", "Separated by semicolons"),
    ),
)
KEYS = Table(
    "keys",
    "机构密钥",
    "Output of `bondval keys list`.",
    (
        _ID,
        _INSTITUTION,
        Column("issued_date", "date", "签发日", "In Shanghai"),
        Column("revoked_date", "date", "撤销日", "In Shanghai"),
    ),
)
LISTS = (
    *(ACCESS, KEYS, REVIEW_LIST, OVERRIDES, IMPACT, DIFFERENCES, AUDIT),
    *(ANNOUNCEMENTS, CONSULTATIONS, FEEDBACK, CONFLICTS, COMPLAINTS, SNAPSHOTS),
)
PRODUCTS = (ADJUSTMENTS, TERM_CHANGES)
STATE = (STANDING_TERMS, REVIEW)
