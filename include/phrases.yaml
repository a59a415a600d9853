# The Chinese of our own reasons, notes and errors, which are stored in English. Pages use it; files do not.
# In the English, {word} stands for one name, number or quotation, and {} for any text, which is translated in its turn.
# In the Chinese, {0} is the first of those, {1} the second, and so on. The Chinese here is model-written.
format_version: 1
phrases:
  # Why a bond has no valuation
  no bond has this code: 没有该代码的债券
  "no bond has this code; the nearest is {word}, which may be another bond": "没有该代码的债券；最接近的是 {0}，但可能是另一只债券"
  "it could be {word} or {}; give the code with its suffix": "可能是 {0} 或 {1}；请给出带后缀的代码"
  "it matured on {word}": "已于 {0} 到期"
  "it is not issued until {word}": "{0} 才起息"
  it is not outstanding on the day: 当日不在存续期
  the reason is licensed: 原因属授权数据
  "it has no valuation by the method {word}": "在 {0} 方法下无估值"
  it is valued, but this layout has no column for the codes of its market: 已估值，但该文件格式没有其所在市场的代码栏
  it has never had a close, and it has no share price or no conversion price: 该券从无收盘价，且缺少正股价格或转股价
  a convertible that the day has not valued needs its share's price; use the calculator: 当日未估值的可转债需要正股价格，请使用计算器
  it has no share price or no conversion price: 缺少正股价格或转股价
  its share price or conversion price seems to have missed a split, so the parity leaves that jump out: 正股价格或转股价疑似漏除权，转换价值已剔除该跳变
  its close is beyond the daily limit, and was not used: 收盘价超出涨跌幅限制，未予采用
  its share has no close of the day, so the last one is used: 正股当日无收盘价，沿用最近收盘价
  no convertible has a close, so the market's premium is assumed: 当日无可转债收盘价，市场溢价为假设值
  the model leaves out its calls and puts on set dates: 模型未考虑其时点赎回和回售条款
  a convertible is held at fair value: 可转债以公允价值计量
  convertibles are added by their deltas and volatilities, and not from history: 可转债按 Delta 和波动率计入，未作历史模拟
  no curve takes this type, issuer and currency: 没有适用于该券种、发行人和币种的曲线
  "its curve could not be built: it has no samples and no curve to lean on": 其曲线无法编制：既无样本，也无可参照的曲线
  no curve stands for its rating, and neither it nor a peer has had a price: 其评级没有对应曲线，且该券及同类债券均无价格
  its curve and spread give no price with a yield: 按其曲线和点差得不出有收益率的价格
  it has left the bonds feed before its maturity: 未到期即从债券基本信息中消失
  neither its reference_bond nor a senior bond of its reference_entity has a valuation: 标的债券及参考实体的优先级债券均无估值
  its currency has no risk-free curve, or it has no curve of its own: 其币种没有无风险曲线，或其自身没有对应曲线

  # Notes on valuations and curves
  "the hazard rate is that of {word}": "违约强度取自 {0}"
  the reference entity is in default: 参考实体已违约
  this row is for the holders who have tendered for the put: 本行适用于已登记回售的持有人
  its holders have conceded an extension, so it is valued as distressed: 持有人已让步同意展期，按困境债估值
  its repayment has been put off, so it is valued as distressed: 已展期，按困境债估值
  its issuer has put off a repayment, and has not traded since: 发行人已有债券展期，且此后无成交
  its issuer is in default, and only its security spares it: 发行人已违约，本券因有抵质押担保而未按违约估值
  its call date has passed with no result, so it is held at no more than its call price: 赎回日已过而行权结果未知，估值不高于赎回价
  the issuer has no usable report, so the liquidation recovery is its industry's: 发行人无可用财报，清算回收率取行业值
  the issuer has no usable report, so the liquidation recovery is the market's: 发行人无可用财报，清算回收率取全市场值
  no defaulted issuer has a usable report, so the liquidation recovery is the prior: 违约发行人均无可用财报，清算回收率取先验值
  no fixing is on record for the current coupon, so it is coupon_pct: 没有当期票息的定盘记录，取所给票面利率
  no swap curve, so the benchmark is held flat: 没有互换曲线，基准利率按当前水平不变
  "is off the maturity's cycle and there is no first_coupon_date, so the {word} period is taken to be short": 与到期日的付息周期不一致，且未给出首次付息日，故按短付息期处理
  "no samples: {}": "无样本：{0}"
  yesterday's curve: 沿用前一日曲线
  yesterday's curve, moved with its parent: 沿用前一日曲线，并随上级曲线变动
  "its parent plus an assumed {word} bp": "取上级曲线加假设利差 {0} bp"
  "few samples: leans on yesterday's curve moved with its parent": 样本较少：参照随上级曲线变动后的前一日曲线
  "few samples: leans on its parent's shape or a flat line": 样本较少：参照上级曲线的形状或水平线
  "fitted again, more stiffly, because {}": "因{0}，已加大平滑度重新拟合"
  "the fitted forward rate leaves the range {word} to {word}": "拟合的远期利率超出 {0} 至 {1} 的范围"
  "the fit did not settle in {word} steps": "拟合在 {0} 步内未收敛"
  the samples do not determine a curve: 样本不足以确定曲线
  premiums could not be measured, and stay as they were: 溢价无法测算，维持不变
  no bonds, or no samples and no curve to lean on: 没有债券，或既无样本也无可参照的曲线
  no curve reprices its quotes: 没有曲线能还原其报价

  # Why a price was not used
  bond_not_valued: 该券未估值
  carried_forward: 无成交量且沿用前收盘价
  crossed_quote: 买卖报价倒挂
  earlier: 有更晚的价格
  less_reliable: 可靠性较低
  lower_source: 来源优先级较低
  no_solution: 无解
  non_market: 非市场化价格
  not_a_reliable_trade: 不是可靠成交
  off_market: 偏离市场
  old_level: 跳变前的价格
  one_sided_quote: 单边报价
  per_remaining_face: 疑按剩余面值报价
  price_and_yield_disagree: 价格与收益率不符
  retail_lot: 零售小额成交
  smaller: 金额较小
  stale_quote: 报价长期未变
  tied: 与所采用的价格同等
  valued_from_reference: 按参考实体估值
  walked: 价格被连续推动且无佐证
  wide_quote: 买卖价差过大
  "{word} {word} trade {}": "{0} {1} 成交 {2}"
  "{word} {word} broker_trade {}": "{0} {1} 经纪成交 {2}"
  "{word} {word} quote {}": "{0} {1} 报价 {2}"
  "{word} {word} broker_quote {}": "{0} {1} 经纪报价 {2}"
  "{word} {word} primary {}": "{0} {1} 发行 {2}"

  # Why a rating changed
  expert judgement sets it: 由专家判断确定
  it is valued as defaulted: 按违约估值
  it follows the agency's rating: 跟随外部评级
  its issuer's default is cured: 发行人的违约已消除
  its first prices, or its issuer's, place it there: 依据该券或其发行人的首批价格
  the agency's rating limits it: 受外部评级限制
  its prices have weakened after a credit event: 信用事件后价格走弱
  its prices bear out a change of the agency's rating: 价格印证了外部评级的调整
  its prices have moved by several notches: 价格变动相当于数个等级
  its peers' prices place it there: 依据同类债券的价格
  it is in distress: 处于困境
  its spread has widened after a credit event: 信用事件后利差走阔
  its spread bears out a change of the agency's rating: 利差印证了外部评级的调整
  its spread has moved by several notches: 利差变动相当于数个等级
  "its spread has stayed there for {word} days": "利差已在该水平持续 {0} 日"
  "its prices have stayed there for {word} days": "价格已在该水平持续 {0} 日"

  # SPPI, VaR and ECL
  its payments are those of basic lending: 合同现金流符合基本借贷安排
  "undetermined: {}": "无法判断：{0}"
  "interest: it is linked to something other than an interest rate": 利息：与利率以外的变量挂钩
  "interest: it is leveraged": 利息：含杠杆
  "interest: it moves against its benchmark": 利息：与基准利率反向变动
  "interest: it may be cancelled, or deferred without interest": 利息：可取消，或可递延且不计孳息
  "interest: its time value is modified by more than {word}": "利息：货币时间价值的修正超过 {0}"
  "interest: its time value could not be tested": 利息：无法进行货币时间价值测试
  "prepayment: its option is worth more than {word} of its price": "提前偿付：权的价值超过价格的 {0}"
  "prepayment: its option could not be valued": 提前偿付：无法对权估值
  "securitisation: its pool is not all basic lending": 资产证券化：基础资产并非全部符合基本借贷安排
  "securitisation: it bears more credit risk than its pool": 资产证券化：信用风险高于基础资产池
  "securitisation: pool_assets is empty": 资产证券化：未给出基础资产性质
  "securitisation: its risk against its pool's is unknown": 资产证券化：相对于基础资产池的风险不明
  "other: it is its issuer's equity": 其他：属于发行人的权益工具
  "other: special_terms does not say whether this perpetual is equity or liability": 其他：特殊条款未说明该永续债计入权益还是负债
  "other: it may be written down": 其他：可被减记
  "other: it may be turned into shares": 其他：可转为股票
  "other: it has a term that is foreign to basic lending": 其他：含与基本借贷安排无关的条款
  "other: its payments depend on another party's credit": 其他：现金流取决于第三方的信用
  its terms are in quarantine: 其条款已被隔离
  special_terms is empty: 未给出特殊条款
  protection is held at fair value: 信用保护工具以公允价值计量
  its currency has no risk-free curve: 其币种没有无风险曲线
  "{word} has too little history, so it moves as {word} did, without its spread over that": "{0} 历史数据不足，故借用 {1} 的变动，不含两者间的利差变动"
  "{} has {word} daily changes on record, and VaR over {word} or more days needs {word}": "{0} 仅有 {1} 个日变动记录，而持有期 {2} 天及以上的 VaR 需要 {3} 个"
  "the history that {} share": "{0} 的共同历史"
  it failed its checks: 未通过校验
  recovery: 回收率
  adjustment: 调整因子
  recovery adjustment: 回收率、调整因子

  # Indices
  it is newly issued: 新发行
  it meets the rules: 符合规则
  it has no valuation: 无估值
  it is in default: 已违约
  it is repaid: 已兑付
  it is repaid by then: 届时已兑付
  it is delisted: 已摘牌
  none of it is outstanding: 余额为零
  "its implied rating is below {word}": "隐含评级低于 {0}"
  it has no supplied weight: 未提供其权重
  the index holds it under another code: 指数已以其他代码纳入该券
  its issuer is not among the largest: 发行人规模不在前列
  "it does not meet the rule {}": "不符合规则 {0}"
  "its duration is {word}, against a target of {word}": "久期为 {0}，目标为 {1}"
  it has too few issuers for its cap, so each has an equal share: 发行人过少，无法满足权重上限，故各发行人等权
  "the others share the weights of these bonds, which it cannot hold: {}": "以下债券无法纳入，其权重由其余债券分摊：{0}"

  # Why a day was held
  "{word} of {word} {} ({word}; the limit is {word})": "{1} 项中有 {0} 项{2}({3}，上限 {4})"
  bonds valued yesterday have no valuation today: 昨日有估值而今日没有
  valuations rest on a curve that has never had a sample: 估值所用曲线从未有过样本
  valuations made a large move: 估值大幅变动
  bonds are valued far apart by the two methods: 在两种方法下估值相差较大
  prices were dropped as not genuine: 价格因不真实而被剔除
  bonds lack the market data to be valued: 缺少估值所需的市场数据
  valuations failed their expectations: 估值未通过校验
  "rows of {word} are in quarantine": "{0} 的数据被隔离"
  "{word} moved {word} bp at {word} years": "{0} 在 {2} 年处变动 {1} bp"
  "no bond has a usable price dated {word}": "没有债券在 {0} 有可用价格"
  no bond could be valued: 没有债券能够估值
  "every bond of these curves has left the feed: {}": "以下曲线的债券已全部消失：{0}"
  "the fit of {word} failed: {}": "{0} 拟合失败：{1}"
  "{word} misses its samples by a median {word} bp": "{0} 与样本的偏差中位数为 {1} bp"
  "the index {word} moved {word}": "指数 {0} 变动 {1}"
  "only {word} bonds have a price, against {word} yesterday": "仅 {0} 只债券有价格，昨日为 {1} 只"
  "{word} published yesterday are missing: {}": "昨日发布的 {0} 今日缺失：{1}"
  "{word} of {word} prices of {word} are those of {word} again": "{2} 的 {1} 条价格中有 {0} 条与 {3} 相同"
  "{word} of {word} {word} rows have their bid and ask the wrong way round": "{2} 的 {1} 行中有 {0} 行买卖报价颠倒"
  "prices has {word} {word} rows, against {word} yesterday": "{1} 价格有 {0} 行，昨日为 {2} 行"
  "prices has no {word} rows, against {word} yesterday": "没有 {0} 价格，昨日为 {1} 行"

  # Faults of a row, in a feed or an upload
  "{}, row {word}, column {word}: {}": "{0}，第 {1} 行，{2} 列：{3}"
  "{}, row {word}: {}": "{0}，第 {1} 行：{2}"
  is empty: 为空
  is empty, and the terms do not tell it: 为空，且无法由条款推得
  has a date before the default: 含违约日之前的日期
  has a negative figure: 含负数
  is itself a further listing: 本身也是另一只债券的跨市场代码
  is below 0: 小于 0
  "is not above {word}": "不大于 {0}"
  "is not between {word} and {word}": "不在 {0} 与 {1} 之间"
  "is not one of {}": "不是以下之一：{0}"
  "is not a number written like {word}": "不是形如 {0} 的数字"
  "is not a date written like {word}": "不是形如 {0} 的日期"
  is not true or false: 不是 true 或 false
  is not after value_date: 不晚于起息日
  is before value_date: 早于起息日
  is outside the bond's life: 不在债券存续期内
  has a date outside the bond's life: 含存续期之外的日期
  is empty, and the bond is not perpetual: 为空，而该券不是永续债
  is empty, and a floater needs it: 为空，而浮息债需要该项
  is empty, and a tranche needs it: 为空，而资产支持证券需要该项
  is empty, and a perpetual needs its first call: 为空，而永续债需要首个赎回日
  is empty, and so is put_schedule, but the bond has an option: 与回售安排均为空，但该券含权
  is empty, and no fixing is on record for the current coupon: 为空，且没有当期票息的定盘记录
  is empty, and the later coupons follow it: 为空，而此后的票息取决于该项
  lacks the coupon that the last reset set; give it even if it is unchanged: 缺少上次调整后的票面利率；即使未变也须给出
  gives no figure, and this coupon_type needs one: 未给出数值，而该付息方式需要该项
  "must be {} coupons a year": "须为每年 {0} 次"
  must be above 0 for a discount bond: 对贴现债须大于 0
  is listed more than once, with different terms: 出现多次，且条款不一致
  differs from that of the bond in primary_code: 与主代码债券不一致
  has no payment left, but some face is outstanding: 已无剩余现金流，但仍有余额
  is not before maturity_date, so nothing is left to price: 不早于到期日，已无可计算的现金流
  has no solution for this bond: 对该券无解
  "{word} {word} has no solution for this bond": "{0} 为 {1} 时该券无解"
  "{word} is valued by its {word} model, and not on a curve": "{0} 按 {1} 模型估值，不使用曲线"
  "has no valuation on {word}: {}": "在 {0} 无估值：{1}"
  "has no var: {}": "没有 VaR：{0}"
  is not valued on a curve: 不按曲线估值
  is not valued on a curve, so it has no VaR: 不按曲线估值，故没有 VaR
  needs a clean_price or a yield_pct: 须有净价或收益率
  is not a price per 100 of face: 不是每百元面值的价格
  "these columns are missing: {}": "缺少以下字段：{0}"
  add each, or give it with --column NAME=HEADER or --set NAME=VALUE: 请补上这些字段
  "{} has no header row: none of its first rows names a column such as {}": "{0} 没有表头：前几行均未出现 {1} 等字段名"
  "{} cannot be read within the limits on memory and time": "无法在内存和时间限制内读取 {0}"
  "{} has no bonds": "{0} 中没有债券"

  # Comparison with another vendor
  we give it no yield, so give its clean price: 我方未给出其收益率，请提供净价
  that day's valuations have no band: 当日估值没有区间
  the vendor's valuations need the column clean_price or yield_pct: 第三方估值须有净价或收益率字段
  the vendor's file has no rows: 第三方文件没有数据行
  "{word} rows of other dates are left out": "其他日期的 {0} 行未参与比对"

  # Requests
  Not Found: 没有该页面
  "{word} must be a number from {word} to {word}, not {}": "{0} 须为 {1} 至 {2} 的数字，而不是 {3}"
  "{word} must be a date like 2024-08-30, not {}": "{0} 须为形如 2024-08-30 的日期，而不是 {1}"
  "{word} is not a mail address like desk@example.com": "{0} 不是形如 desk@example.com 的邮箱地址"
  an institution's name is one line of 1 to 200 characters: 机构名称须为一行，1 至 200 个字符
  give a contact, in at most 200 characters: 请填写联系人，最多 200 个字符
  choose one or more of the products listed: 请至少选择一个产品
  "a watchlist holds up to {word} codes, of up to {word} characters": "自选最多 {0} 个代码，每个最多 {1} 个字符"
  "the limit on {} is {word}; try again later": "请求过于频繁(上限 {1})，请稍后再试"
  the form has expired; load its page again: 表单已过期，请重新打开页面
  two of the files have one name: 有两个文件同名
  this page has no such table to download: 本页没有可下载的该表格
  the key is not known, or has been revoked: 密钥无效或已撤销
  the service has a fault, which its log names; try again later: 服务出现故障，详见日志；请稍后再试
  # A portfolio's accounts
  "{word} has no market, so it has the clean prices of {word}": "{0} 为非交易日，沿用 {1} 的净价"
  "cannot be booked: {}": "无法入账：{0}"
  "is a sale of more than the {word} that this portfolio and class then hold": "卖出面额超过该组合与分类当时持有的 {0}"
  "was repaid on {word}, which is booked from its terms": "已于 {0} 兑付，兑付按条款自动入账"
  is credit protection, and the accounts cover only bonds: 为信用保护工具，核算仅涵盖债券
  "{word} of the transactions are not used: they settle after {word}": "{0} 笔成交在 {1} 之后结算，未计入"
  "a trade's price is over {word} from that day's valuation": "有成交价偏离当日估值超过 {0}"
  it is not amortised, being in default or distress, or convertible: 因违约、困境或可转股，不作摊销
  its rating at purchase is not known, so it is staged against the first rating on record: 购入时评级未知，按最早记录的评级划分阶段
