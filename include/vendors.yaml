# How vendors head their columns and word their cells. Case, spaces, hyphens and underscores do not count.
# Do not change this file: an inbox's mapping.yaml names any others. docs/guides/input-files.md explains it.
format_version: 1

# Columns that are not ours, each with the one of ours that it tells something of.
hints:
  coupon_text: coupon_pct
  payment_text: coupon_type
  term_text: has_option
  call_date: call_schedule
  call_price: call_schedule
  put_date: put_schedule
  put_price: put_schedule
  next_exercise_date: call_schedule
  special_terms: call_schedule
  usual_clauses: special_terms
  is_lgfv: issuer_type
  current_face: redemptions
  yield_to_exercise: basis
  curve_name: curve_code
  quote_side: tenor
  quote_time: tenor

headers:
  bond_code: [证券代码, 代码, 交易代码, Wind代码, Wind Code, windcode, thscode, Symbol, Code, Security Code, Ticker,
              债券编码, 证券编码, S_INFO_WINDCODE, trade_code, ts_code, instrument_code, SECID]
  bond_name: [证券简称, 证券名称, 债券名称, 简称, 名称, Short Name, Security Name, Name, sec_name, S_INFO_NAME,
              ths_bond_short_name_bond]
  bond_type: [债券品种, 债券类别, 债券分类, Wind债券二级分类, Wind债券类型(二级), 同花顺债券二级分类, 东财债券二级分类, Security Type,
              Wind债券类型二级, 同花顺二级分类, windl2type, ths_ths_bond_second_type_bond]
  issuer: [发行人中文名称, 发行人名称, 发行人全称, 债务主体中文名称, 债务主体, 发行主体, Issuer Name, ths_issuer_name_cn_bond,
           债务主体名称, 发行人/受托机构, issuerupdated, B_INFO_ISSUER]
  market: [交易市场, 上市地点, 上市市场, 交易场所, 交易所, Exchange, Listing Location, exch_city]
  currency: [交易币种, 发行币种, 货币, Currency Code]
  coupon_type: [利率类型, 息票类型, Interest Rate Type, Interest Type, ths_interest_rate_type_bond]
  coupon_pct: [票面利率(发行时), 票面利率(当期), 当期票面利率, 发行时票面利率, 息票利率, Coupon Rate, Coupon Rate (at Issue), couponrate,
               最新票面利率, couponrate2]
  coupon_text: [利率说明, 票面利率说明, Coupon Description, coupontxt]
  payment_text: [付息日说明, 息票品种, 付息方式说明, Coupon Date Description, coupondatetxt]
  frequency: [每年付息次数, 付息频率, 付息频次, 付息周期, Coupon Frequency, Payment Frequency, interestfrequency]
  value_date: [起息日期, 计息起始日, Dated Date, Interest Start Date, carrydate, ths_interest_begin_date_bond]
  maturity_date: [到期日期, Maturity, ths_maturity_date_bond]
  term_text: [债券期限(文字), 特殊期限, Maturities (Text), 含权期限说明, 期限说明, term2]
  issue_price: [发行价, Issue Price]
  outstanding: [当前余额, 最新余额, 剩余规模, 托管量, 余额, Outstanding Amount, Amount Outstanding, Bond Balance, ths_bond_balance_bond,
                outstandingbalance]
  rating: [最新债项评级, 债项评级, 债券评级, Latest Bond Rating, Bond Rating, Credit Rating, 发行时债项评级, 指定日债项评级,
           ths_specified_date_bond_rating_bond, ths_bond_latest_credict_rating_bond]
  issuer_rating: [最新主体评级, 发行人最新评级, 发行人评级, 主体信用评级, 指定日主体评级, 发行时主体评级, Latest Issuer Rating,
                  latestissurercreditrating, ths_specified_date_subject_rating_bond]
  implied_rating: [隐含评级, 中债隐含评级, 市场隐含评级, 中债市场隐含评级, rate_latestMIR_cnbd, ths_cb_market_implicit_rating_bond]
  call_date: [赎回日, 赎回日期, 下一赎回日, 首次赎回日, Call Date, Next Call Date]
  call_price: [赎回价格, 赎回价]
  put_date: [回售日, 回售日期, 下一回售日, Put Date, Next Put Date, repurchasedate]
  put_price: [回售价格, 回售价]
  next_exercise_date: [下一行权日, 下一个行权日, 行权日, 行权日期, nxoptiondate]
  special_terms: [特殊条款, 特殊条款(缩写), 含权条款, 含权类型, 行权类型, clauseabbr]
  coupon_steps: [调整票面利率, 是否调整票面利率, 票面利率选择权]
  benchmark: [浮息基准, 基准利率名, 基准利率名称, 浮动利率基准, 参考利率, 利率品种, 曲线名称]
  margin_bp: [固定利差, 基准利差]
  current_face: [最新面值, 债券最新面值, 当前面值, Latest Face Value, latestpar]
  is_lgfv: [是否城投债, 是否城投, 是否城投债(Wind), municipalbond]
  custodian: [托管场所, 登记托管机构, 托管人]
  issue_date: [发行起始日期, 发行日期, 发行日, Issue Date]
  guarantor: [担保人名称, 担保方]
  industry: [所属行业, 所属Wind行业名称, Wind一级行业, 所属申万行业, 申万一级行业]
  default_date: [首次违约日, 违约日期, 违约发生日]
  has_option: [是否含权债, embeddedopt]
  perpetual: [是否永续债, perpetualornot]
  subordinated: [是否次级债]
  region: [省份, 所属省份, 所在地区, Province]
  ownership: [公司属性, 发行人性质, 发行人企业性质]
  date: [交易日期, 成交日期, 估值日期, 估值日, 数据日期, 计算日, 指标名称, Trade Date, Valuation Date, TRADE_DT,
         报价日期, 发布日期, 业务日期, 交易日, DateTime, 指标, Indicator Name]
  time: [成交时间, 报价时间, Trade Time]
  basis: [收益率口径]
  yield_pct: [到期收益率, 成交收益率, 收盘收益率, 收盘到期收益率, 估价收益率, 估值收益率, 收盘价(收益率), YTM, Yield to Maturity,
              Estimated Yield, Close (Yield), Close (D) (Yield), 最新收益率, 中债估值收益率, 中债估价收益率, yield_cnbd, ytm_b,
              ths_evaluate_yield_cb_bond]
  yield_to_exercise: [行权收益率, 收盘行权收益率, Yield to Call, Yield to Put, Yield to Exercise, YTC]
  clean_price: [成交净价, 收盘净价, 估价净价, 估值净价, 收盘价, 收盘价(净价), Closing Price (Net), Net Price, Estimated Clean Price,
                Close, Close (D), Closing Price, ths_close_daily_settle_bond, 中债估值净价, net_cnbd, ths_evaluate_net_price_cb_bond]
  dirty_price: [收盘全价, 日间全价, 日间估价全价, 收盘价(全价), Full Price, Closing Price (Full), Close (Full), Close (Dirty Price)]
  face_amount: [成交量, 成交面额, 交易量, 面额, 券面总额, 持有面额, 持仓数量(面额), Volume, Face Value Traded, ths_vol_yz_bond,
                持仓面额, 持仓面值, Position, Notional, Par Amount, 持有面值, 债券面额, 券面金额, 数量, 持仓数量, 持有数量, 债券数量, 证券数量, 成交数量]
  bid_yield_pct: [报价买入收益率, 报价买入收益率(最优), 最优买入收益率]
  ask_yield_pct: [报价卖出收益率, 报价卖出收益率(最优), 最优卖出收益率]
  bid_clean_price: [报价买入净价, 报价买入净价(最优)]
  ask_clean_price: [报价卖出净价, 报价卖出净价(最优)]
  curve_name: [曲线名称, Curve Name]
  quote_side: [价格类型, 报价方向]
  quote_time: [时刻, 时点, 曲线时点, 报价时刻, 报价时点]
  tenor_years: [标准期限, 关键期限, 待偿期, Tenor, Term]
  rate_pct: [收益率, 利率, Yield, 定盘利率, 利率值]
  purchase_date: [购入日期, 买入日期]
  carrying_amount: [amortised_cost, 摊余成本]
  settlement_date: [结算日, 交割日, 交割日期, 交收日, 交收日期, 清算日期, 首次结算日, Settle Date,
                    date, 日期, 成交日期, 交易日期, 业务日期, 交易日, Trade Date]
  side: [交易方向, 买卖, 方向, 买卖标志, 买卖类别, 委托方向, 本方方向, 业务类型, 交易类型, 业务名称, Direction, Buy/Sell, B/S]
  fee: [费用, 手续费, 费用合计, 总费用, Fees, Commission]
  accrued_amount: [应计利息金额, 总应计利息, Accrued Interest Amount]
  portfolio: [组合名称, 投资组合, 组合代码, 账户, 账户名称, 产品名称, 基金名称, 账套, Account, Book, Fund]
  accounting_class: [资产分类, 金融资产分类, 投资分类, 三分类, Class, Classification]

# These headers are used only where the file has no other for the same column.
stand_ins:
  settlement_date: [date, 日期, 成交日期, 交易日期, 业务日期, 交易日, Trade Date]
  side: [业务类型, 交易类型, 业务名称]
  portfolio: [组合代码, 账户, 账户名称, 产品名称, 基金名称, 账套, Account]
  bond_code: [交易代码]
  bond_name: [债券名称]
  issuer: [发行人中文名称]
  coupon_pct: [票面利率(发行时), 发行时票面利率, Coupon Rate (at Issue)]
  rating: [发行时债项评级]
  issuer_rating: [发行时主体评级]
  face_amount: [数量, 持仓数量, 持有数量, 债券数量, 证券数量, 成交数量]

# What well-known exports leave unsaid. Each is known by having all of its headers, just as they stand here.
layouts:
  - {table: prices, headers: [最新收益率, 加权收益率, 交易量], units: {face_amount: 亿元}, values: {source: trade}}   # CFETS
  - {table: prices, headers: [最新收益率(%), 加权收益率(%)], values: {source: trade}}
  - {table: prices, headers: [thscode, ths_vol_yz_bond], values: {source: trade}}
  - {table: prices, headers: [报价机构, 买入收益率, 卖出收益率], values: {source: quote}}

# In brackets after a header, these say only whose figure it is.
sources: [SHCH, CSI, ChinaBond, CFETS, Wind, 中债, 中证, 中证指数, 上清所, 上海清算所]

# Each unit's kind, and its power of ten against yuan or per cent. Keys are in lower case. One 张 is 100 of face,
# and one 手 is 1,000.
units:
  {元: [amount, 0], yuan: [amount, 0], cny: [amount, 0], 千元: [amount, 3], 万: [amount, 4], 万元: [amount, 4], 10k: [amount, 4],
   百万: [amount, 6], 百万元: [amount, 6], million: [amount, 6], mn: [amount, 6], 亿: [amount, 8], 亿元: [amount, 8],
   100m: [amount, 8], billion: [amount, 9], bn: [amount, 9], 吨: [amount, 0], 万吨: [amount, 4], 手: [bonds, 3], 万手: [bonds, 7],
   十万: [amount, 5], 千万: [amount, 7], 十亿: [amount, 9], 百亿: [amount, 10], 万亿: [amount, 12], 千: [amount, 3], thousand: [amount, 3],
   "'000": [amount, 3], mm: [amount, 6], 100million: [amount, 8], 美元: [amount, 0], 人民币元: [amount, 0], rmb: [amount, 0],
   张: [bonds, 2], lot: [bonds, 3], lots: [bonds, 3], 万张: [bonds, 6], per1000: [price, -1],
   "%": [rate, 0], bp: [rate, -2], bps: [rate, -2], 基点: [rate, -2], fraction: [rate, 2], 小数: [rate, 2],
   per100: [price, 0], 元/百元面值: [price, 0], 年: [years, 0], year: [years, 0], years: [years, 0], yearly: [years, 0],
   月: [months, 0], 天: [days, 0], 次: [count, 0]}

words:
  side:
    buy: [买, 现券买入, 债券买入, 证券买入, 分销买入, 认购, 申购, B, Purchase, Bought]
    sell: [卖, 现券卖出, 债券卖出, 证券卖出, 分销卖出, 回售, 转股, 债转股, 换股, S, Sale, Sold]
  accounting_class:
    AC: [债权投资, 以摊余成本计量, 以摊余成本计量的金融资产, Amortised Cost, Amortized Cost]
    FVOCI: [其他债权投资, OCI, FVTOCI, 以公允价值计量且其变动计入其他综合收益, 以公允价值计量且其变动计入其他综合收益的金融资产]
    FVTPL: [交易性, TPL, FVPL, 以公允价值计量且其变动计入当期损益, 以公允价值计量且其变动计入当期损益的金融资产]
  bond_type:
    treasury: [记账式国债, 附息国债, 贴现国债, 特别国债, 储蓄国债, Treasury Bond]
    central_bank_bill: [央票]
    local_government: [地方债, 地方政府债券, 地方政府一般债, 地方政府专项债, Local Government Bond]
    policy_bank: [政策银行债, 政金债, 政策性银行债, 政策性金融债券, 国开债, Policy Bank Bond]
    scp: [超短融, 超短期融资债券]
    cp: [短融, 一般短期融资券]
    mtn: [中票, 一般中期票据]
    ppn: [定向工具, 非公开定向债务融资工具]
    enterprise: [一般企业债, 集合企业债, 企业债券, 政府支持机构债, 政府支持机构债券, 铁道债]
    corporate: [一般公司债, 私募债, 公司债券, 公募公司债]
    commercial_bank: [商业银行普通债, 商业银行金融债, 商业银行普通金融债, 商业银行债券]
    ncd: [存单]
    financial: [证券公司债, 保险公司债, 其它金融机构债, 其他金融机构债, 保险公司资本补充债, 资产管理公司金融债, 金融租赁公司金融债,
                汽车金融公司金融债, 非银行金融债]
    securities_cp: [证券公司短融, 证券公司短融债]
    tier2: [商业银行二级资本债, 二级资本工具, 二级资本债券]
    capital_perpetual: [商业银行无固定期限资本债, 无固定期限资本债券, 银行永续债, 商业银行永续债]
    tlac: [TLAC非资本债, TLAC非资本债券, 总损失吸收能力非资本债券]
    collective_note: [集合票据]
    foreign_agency: [国际机构债, 国际开发机构债, 外国主权政府人民币债券, 外国地方政府人民币债券]
    abs: [证监会主管ABS, 银保监会主管ABS, 银监会主管ABS, 金融监管总局主管ABS, 金监局主管ABS, 企业ABS, 信贷ABS]
    abn: [交易商协会ABN]
    convertible: [可转换债券, 可转换公司债券, 可分离转债存债]
    exchangeable: [可交换公司债券, 可交债]
  market:
    interbank: [银行间市场, 银行间债券, 银行间债券市场, IB, NIB]
    sse: [上海, 上海证券交易所, SH, Shanghai]
    szse: [深圳, 深圳证券交易所, SZ, Shenzhen]
    bse: [北京, 北京证券交易所, BJ]
  coupon_type:
    fixed: [固息, 固定, 附息, 附息式固定利率, Fixed Interest Rate, Fixed Rate]
    stepped: [累进, 递进利率, Progressive Interest Rate, Step-up]
    floating: [浮息, 浮动, 附息式浮动利率, Floating Interest Rate, Floating Rate]
    zero: [贴现式, 零息, 零息式, Discount, Zero Coupon]
    bullet: [利随本清, 一次还本付息]
  frequency:
    1: [年, 年付, 按年, 按年付息, 每年, 每年一次, 一年一次, 1次, Annual, Annually, Y1]
    2: [半年, 半年付, 按半年, 半年付息, 按半年付息, 每半年, 半年一次, 2次, Semi-annual, Semi-annually, M6]
    4: [季, 季付, 按季, 按季付息, 每季, 每季度, 4次, Quarterly, 季度, M3]
    12: [月, 月付, 按月, 按月付息, 每月, 12次, Monthly, M1]
    "": [到期, 到期付息, 一次性, 无]
  ownership:
    central_soe: [央企]
    local_soe: [地方国企]
    private: [民企]
    other: [公众企业, 外资企业, 集体企业, 中外合资企业, 外商独资企业, 其他企业]
  rating:
    "": [无, 未评级, 无评级, NR, WR, "0"]
  guarantor:
    "": [无, 无担保, "0"]
  currency:
    HKD: [港币, 港元]
  offering:
    public: [公开发行]
    private: [非公开发行, 定向, 定向发行]
  source:
    trade: [现券成交, 交易, deal]
    quote: [报价, 做市商报价]

currencies: {美元: USD, 人民币: CNY, 欧元: EUR, 英镑: GBP, 澳元: AUD, 日元: JPY, 港元: HKD, 港币: HKD}

# The first of these in a curve's name gives its code. One that ends in _ is followed by the rating.
curves:
  {国开: cdb, 进出口: exim, 农发: adbc, 地方政府债: local_government_, 铁道债: railway, 城投债: lgfv_, 中短期票据: mtn_,
   商业银行普通: bank_, 同业存单: ncd_, 中资美元债: usd_, 企业债: enterprise_, 国债: treasury}

# The rest are regular expressions, for names in lower case. A series that fits one of the first four is no curve of ours.
foreign_series: "(?<![中我全])国[: ]?(\\d+年期?)?国债|[美英德法韩泰]国|[美日德英]债|日本|欧元|欧洲|意大利|西班牙|瑞士|瑞典|加拿大|澳大利亚|新西兰|印度|印尼|\
  巴西|墨西哥|俄罗斯|南非|土耳其|越南|新加坡|马来西亚|菲律宾|希腊|葡萄牙|荷兰|香港|台湾|离岸|美元|\
  (?<![a-z])(u\\.?s\\.?|ust|usa|uk|jgb|bund|gilt|japan|germany|sofr|libor|hibor|euribor)(?![a-z])"
derived_series: "利差|点差|涨跌|变动|变化|同比|环比|月均|平均值|日均值|移动平均|指数|期货|成交[量额金]|(?<![a-z])(spread|change|chg|ret|return|ma|vol)(?![a-z])"
fx_series: "汇率|结售汇|掉期点|远期点|[元镑币]兑|(?<![a-z])(ndf|outright|parity|fx[ _]?(forward|fwd|spot|rate))|\
  (usd|eur|gbp|aud|jpy|hkd|cny|cnh)[ ./_]?(usd|eur|gbp|aud|jpy|hkd|cny|cnh)"
other_curves: "浮动利率|浮息|可续期|永续|非公开|私募|次级|二级资本|绿色|减税"
no_maturity: "无(固定)?(期限|到期日)|永续债?|永久|无限期|perp(etual|\\.)?|undated|no (fixed )?maturity|[29]999[-/]?12[-/]?31( 00:00:00)?"

# Each benchmark's names, without spaces, underscores, colons, slashes or brackets.
benchmarks:
  FR007: "fr007|(?<!银银间)回购定盘利率(7天|1周)|(?<!银银间)7天回购定盘利率"
  DR007: "(?<!f)dr007|存款类机构(质押式回购加权利率7天|7天回购利率)"
  SHIBOR3M: "shibor(3m|3个?月)|(3m|3个?月期?|三个?月)shibor|shi3m"
  SHIBORON: "shibor(on|隔夜|1d)|(隔夜|^on)shibor|shion"
  LPR1Y: "lpr(1y|1年)|(1y|[1一]年期?)(lpr|贷款市场报价利率)|贷款市场报价利率1年"
  LPR5Y: "lpr(5y|5年)|(5y|[5五]年期?(以上)?)(lpr|贷款市场报价利率)|贷款市场报价利率5年"
  DEPO1Y: "depo1y|1ydepo|定期存款利率1年|[1一]年期?定期?存"
  SOFR: "sofr|(有)?担保隔夜融资利率"
# Any other is known by the form of its code, or by its family and a tenor. The settings say which are used.
benchmark_codes: "(f?dr|fr|gc|(?<![a-z])r)0(01|07|14|21)|honia|sonia"
benchmark_families:
  SHIBOR: "shibor|上海银行间同业拆放利率"
  CNHHIBOR: "(cnh|rmb|人民币)(hibor|香港银行同业拆息)|hibor(cnh|rmb|人民币)"
  HIBOR: "(?<!s)hibor|香港银行同业拆息"
  LPR: "lpr|贷款市场报价利率"
