# How vendors head their columns and word their cells. Case, spaces, hyphens and underscores do not count.
# Do not change this file: an inbox's mapping.yaml names any others. docs/feeds.md explains it.
format_version: 1

# Columns that are not ours, but tell something of one that is.
hints: {coupon_text: coupon_pct, payment_text: coupon_type, term_text: has_option, curve_name: curve_code}

headers:
  bond_code: [证券代码, 代码, 交易代码, Wind代码, Wind Code, windcode, thscode, Symbol, Code, Security Code, Ticker]
  bond_name: [证券简称, 证券名称, 债券名称, 简称, 名称, Short Name, Security Name, Name, sec_name, ths_bond_short_name_bond]
  bond_type: [债券品种, 债券类别, 债券分类, Wind债券二级分类, Wind债券类型(二级), 同花顺债券二级分类, 东财债券二级分类, Security Type]
  issuer: [发行人中文名称, 发行人名称, 发行人全称, 债务主体中文名称, 债务主体, 发行主体, Issuer Name, ths_issuer_name_cn_bond]
  market: [交易市场, 上市地点, 上市市场, 交易场所, 交易所, Exchange, Listing Location]
  currency: [交易币种, 发行币种, 货币, Currency Code]
  coupon_type: [利率类型, 息票类型, Interest Rate Type, Interest Type, ths_interest_rate_type_bond]
  coupon_pct: [票面利率(发行时), 票面利率(当期), 当期票面利率, 发行时票面利率, 息票利率, Coupon Rate, Coupon Rate (at Issue), couponrate]
  coupon_text: [利率说明, 票面利率说明, Coupon Description]
  payment_text: [付息日说明, 息票品种, 付息方式说明, Coupon Date Description]
  frequency: [每年付息次数, 付息频率, 付息频次, 付息周期, Coupon Frequency, Payment Frequency, interestfrequency]
  value_date: [起息日期, 计息起始日, Dated Date, Interest Start Date, carrydate, ths_interest_begin_date_bond]
  maturity_date: [到期日期, Maturity, ths_maturity_date_bond]
  term_text: [债券期限(文字), 特殊期限, Maturities (Text)]
  issue_price: [发行价]
  outstanding: [当前余额, 最新余额, 剩余规模, 托管量, 余额, Outstanding Amount, Amount Outstanding, Bond Balance, ths_bond_balance_bond]
  rating: [最新债项评级, 债项评级, 债券评级, Latest Bond Rating, Bond Rating, Credit Rating]
  has_option: [是否含权债]
  perpetual: [是否永续债]
  subordinated: [是否次级债]
  region: [省份, 所属省份, 所在地区, Province]
  ownership: [公司属性, 发行人性质, 发行人企业性质]
  date: [交易日期, 成交日期, 估值日期, 估值日, 数据日期, 计算日, 指标名称, Trade Date, Valuation Date]
  time: [成交时间, 报价时间, Trade Time]
  yield_pct: [到期收益率, 成交收益率, 收盘收益率, 收盘到期收益率, 估价收益率, 估值收益率, 收盘价(收益率), YTM, Yield to Maturity,
              Estimated Yield, Close (Yield), Close (D) (Yield)]
  clean_price: [成交净价, 收盘净价, 估价净价, 估值净价, 收盘价, 收盘价(净价), Closing Price (Net), Net Price, Estimated Clean Price,
                Close, Close (D), Closing Price, ths_close_daily_settle_bond]
  dirty_price: [收盘全价, 日间全价, 日间估价全价, 收盘价(全价), Full Price, Closing Price (Full), Close (Full), Close (Dirty Price)]
  face_amount: [成交量, 成交面额, 交易量, 面额, 持有面额, 持仓数量(面额), Volume, Face Value Traded, ths_vol_yz_bond]
  bid_yield_pct: [报价买入收益率, 报价买入收益率(最优), 最优买入收益率]
  ask_yield_pct: [报价卖出收益率, 报价卖出收益率(最优), 最优卖出收益率]
  bid_clean_price: [报价买入净价, 报价买入净价(最优)]
  ask_clean_price: [报价卖出净价, 报价卖出净价(最优)]
  curve_name: [曲线名称, Curve Name]
  tenor_years: [标准期限, 关键期限, 待偿期, Tenor, Term]
  rate_pct: [收益率, 利率, Yield]
  purchase_date: [购入日期, 买入日期]

# In brackets after a header, these say only whose figure it is.
sources: [SHCH, CSI, ChinaBond, CFETS, Wind, 中债, 中证, 中证指数, 上清所, 上海清算所]

# Each unit's kind, and its power of ten against yuan or per cent. Keys are in lower case.
units:
  {元: [amount, 0], yuan: [amount, 0], cny: [amount, 0], 千元: [amount, 3], 万: [amount, 4], 万元: [amount, 4], 10k: [amount, 4],
   百万: [amount, 6], 百万元: [amount, 6], million: [amount, 6], mn: [amount, 6], 亿: [amount, 8], 亿元: [amount, 8],
   100m: [amount, 8], billion: [amount, 9], bn: [amount, 9], 吨: [amount, 0], 万吨: [amount, 4], 手: [lots, 0], 张: [lots, 0],
   "%": [rate, 0], bp: [rate, -2], bps: [rate, -2], 基点: [rate, -2], fraction: [rate, 2], 小数: [rate, 2],
   per100: [price, 0], 元/百元面值: [price, 0], 年: [years, 0], year: [years, 0], years: [years, 0], yearly: [years, 0],
   月: [months, 0], 天: [days, 0], 次: [count, 0]}

words:
  bond_type:
    treasury: [记账式国债, 附息国债, 贴现国债, Treasury Bond]
    central_bank_bill: [央票]
    local_government: [地方债, 地方政府债券, Local Government Bond]
    policy_bank: [政策银行债, 政金债, 政策性银行债, Policy Bank Bond]
    scp: [超短融, 超短期融资债券]
    cp: [短融, 一般短期融资券]
    mtn: [中票, 一般中期票据]
    ppn: [定向工具, 非公开定向债务融资工具]
    enterprise: [一般企业债, 政府支持机构债]
    corporate: [一般公司债, 私募债]
    commercial_bank: [商业银行普通债, 商业银行金融债]
    ncd: [存单]
    financial: [证券公司债, 保险公司债, 其它金融机构债, 其他金融机构债]
    tier2: [商业银行二级资本债]
    capital_perpetual: [商业银行无固定期限资本债]
    abs: [证监会主管ABS, 银保监会主管ABS, 银监会主管ABS, 企业ABS, 信贷ABS]
    abn: [交易商协会ABN]
    convertible: [可转换债券]
  market:
    interbank: [银行间市场, 银行间债券, 银行间债券市场, IB]
    sse: [上海, 上海证券交易所, SH, Shanghai]
    szse: [深圳, 深圳证券交易所, SZ, Shenzhen]
    bse: [北京, 北京证券交易所, BJ]
  coupon_type:
    fixed: [固息, 固定, 附息, 附息式固定利率, 累进利率, Fixed Interest Rate, Fixed Rate, Progressive Interest Rate]
    floating: [浮息, 浮动, 附息式浮动利率, Floating Interest Rate, Floating Rate]
    zero: [贴现式, 零息, Discount, Zero Coupon]
    bullet: [利随本清]
  frequency:
    1: [年, 年付, 按年, 按年付息, 每年, 每年一次, 一年一次, 1次, Annual, Annually]
    2: [半年, 半年付, 按半年, 半年付息, 按半年付息, 每半年, 半年一次, 2次, Semi-annual, Semi-annually]
    4: [季, 季付, 按季, 按季付息, 每季, 每季度, 4次, Quarterly]
    12: [月, 月付, 按月, 按月付息, 每月, 12次, Monthly]
  ownership:
    central_soe: [央企]
    local_soe: [地方国企]
    private: [民企]
    other: [公众企业, 外资企业, 集体企业, 中外合资企业, 外商独资企业, 其他企业]
  rating:
    "": [A-1, A-1+, A-2, A-3, 无, 未评级, NR]   # a short-term grade is on another scale

# The first of these in a curve's name gives its code. One that ends in _ is followed by the rating.
curves:
  {国开债: cdb, 进出口行: exim, 农发行: adbc, 地方政府债: local_government_aaa, 铁道债: railway, 城投债: lgfv_, 中短期票据: mtn_,
   商业银行普通债: bank_, 同业存单: ncd_, 中资美元债: usd_, 企业债: enterprise_, 国债: treasury}
