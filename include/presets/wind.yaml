# The queries of `preset: wind`, for Wind's database (万得落地库). docs/guides/sources.md explains them.
# Do not change this file: an entry's `queries` replaces any of them, and must give the same columns.
# They keep to the SQL that Oracle, SQL Server, MySQL and PostgreSQL share. Dates are text like 20240830.
#
# {prefix} is the entry's table_prefix. {live} stands for the condition below, on CBONDDESCRIPTION as d.
# :yyyymmdd is the day, :previous_yyyymmdd the business day before, and :since a month or some years earlier.
format_version: 1

# A reopening (续发) has a code of its own only until it joins the bond that it reopens.
live: >-
  coalesce(d.IS_FAILURE, 0) = 0 and d.S_INFO_EXCHMARKET in ('NIB', 'SSE', 'SZSE', 'BSE') and d.B_INFO_CARRYDATE is not null
  and coalesce(d.S_INFO_FORMERWINDCODE, d.S_INFO_WINDCODE) in (d.S_INFO_WINDCODE, '')
  and (coalesce(d.B_INFO_MATURITYDATE, '99991231') >= :since {or_defaulted})
or_defaulted: or d.S_INFO_WINDCODE in (select B_INFO_WINDCODE from {prefix}CBONDDEFAULTREPORTFORM)

# An entry may not go `without` these.
essential: [description, types, cash_flows, clauses, prices, valuations, curves]

queries:
  description: >-
    select d.S_INFO_WINDCODE as bond_code, d.S_INFO_NAME as bond_name, d.B_INFO_FULLNAME as full_name,
      d.B_INFO_ISSUER as issuer, d.B_INFO_ISSUERCODE as issuer_code, d.S_INFO_EXCHMARKET as market,
      d.CRNCY_CODE as currency, d.B_INFO_COUPON as payment_code, d.B_INFO_INTERESTTYPE as rate_code,
      d.B_INFO_COUPONRATE as coupon_pct, d.B_INFO_SPREAD as margin_pct, d.B_INFO_COUPONTXT as coupon_text,
      d.B_INFO_INTERESTFREQUENCY as frequency, d.B_INFO_CARRYDATE as value_date,
      d.B_INFO_MATURITYDATE as maturity_date, d.B_INFO_ISSUEPRICE as issue_price, d.B_ISSUE_AMOUNTACT as issued_yi,
      d.B_INFO_ISSUETYPE as offering_code, d.B_INFO_SUBORDINATEORNOT as rank_code, d.B_INFO_GUARANTOR as guarantor,
      d.B_INFO_DELISTDATE as delisting_date, d.B_ISSUE_FIRSTISSUE as issue_date, d.IS_CROSSMARKET as is_cross_listed
    from {prefix}CBONDDESCRIPTION d where {live}
  types: >-
    select t.S_INFO_WINDCODE as bond_code, t.S_INFO_INDUSTRYNAME as broad_type, t.S_INFO_INDUSTRYNAME2 as bond_type
    from {prefix}CBONDINDUSTRYWIND t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE where {live}
  conventions: >-
    select d.S_INFO_WINDCODE as bond_code, d.B_INFO_GUARTYPE as security_code, d.IS_ACT_DAYS as by_actual_days
    from {prefix}CBONDDESCRIPTION d where {live}
  cash_flows: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_INFO_CARRYDATE as start_date, t.B_INFO_PAYMENTDATE as payment_date,
      t.B_INFO_COUPONRATE as coupon_pct, t.B_INFO_PAYMENTINTEREST as interest, t.B_INFO_PAYMENTPARVALUE as principal
    from {prefix}CBONDCF t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE where {live}
  clauses: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_INFO_PROVISIONTYPE as clause, t.B_INFO_CALLBKORPUTBKDATE as exercise_date,
      t.B_INFO_CALLBKORPUTBKPRICE as price, t.B_INFO_MATURITYEMBEDDED as term_text,
      t.B_INFO_COUPONADJ_MIN as lowest_change, t.B_INFO_COUPONADJ_MAX as highest_change, t.B_INFO_CONTENT as wording
    from {prefix}CBONDSPECIALCONDITIONS t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live}
  calls: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_INFO_REDEMPTIONDATE as exercise_date, t.B_INFO_CALLOUTSTANDING as left_yi
    from {prefix}CBONDCALL t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.B_INFO_CALLANNOUNCEMENTDATE <= :yyyymmdd
  puts: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_INFO_REPURCHASEDATE as exercise_date, t.B_INFO_PUTOUTSTANDING as left_yi
    from {prefix}CBONDPUT t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.B_INFO_PUTEXDATE <= :yyyymmdd and t.B_INFO_PUTOUTSTANDING is not null
  balances: >-
    select t.S_INFO_WINDCODE as bond_code, t.S_INFO_ENDDATE as known_date, t.B_INFO_OUTSTANDINGBALANCE as outstanding_yi
    from {prefix}CBONDAMOUNT t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.S_INFO_ENDDATE <= :yyyymmdd
  # The agencies 1, 16 and 17 are S&P, Moody's and Fitch, whose scale is another. Style 1 is long-term.
  ratings: >-
    select t.S_INFO_WINDCODE as bond_code, t.ANN_DT as known_date, t.B_INFO_CREDITRATING as rating
    from {prefix}CBONDRATING t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.ANN_DT <= :yyyymmdd and coalesce(t.B_INFO_CREDITRATINGAGENCY, '0') not in ('1', '16', '17')
  issuer_ratings: >-
    select t.S_INFO_COMPCODE as issuer_code, t.ANN_DT as known_date, t.B_INFO_CREDITRATING as rating
    from {prefix}CBONDISSUERRATING t
    where t.ANN_DT <= :yyyymmdd and coalesce(t.B_RATE_STYLE, '1') <> '2'
      and coalesce(t.B_INFO_CREDITRATINGAGENCY, '0') not in ('1', '16', '17')
  issuers: >-
    select t.S_INFO_WINDCODE as bond_code, t.S_INFO_COMPNAME as issuer, t.S_INFO_COMPCODE as issuer_code,
      t.S_INFO_COMPIND_NAME1 as industry, t.B_AGENCY_GUARANTORNATURE as ownership
    from {prefix}CBONDISSUER t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.USED = 1
  regions: >-
    select t.COMP_ID as issuer_code, t.PROVINCE as province, t.CITY as city from {prefix}COMPINTRODUCTION t
    where t.COMP_ID in (select S_INFO_COMPCODE from {prefix}CBONDISSUERRATING)
      or t.COMP_ID in (select d.B_INFO_ISSUERCODE from {prefix}CBONDDESCRIPTION d where {live})
  themes: >-
    select t.S_INFO_WINDCODE as bond_code, t.S_INFO_INDUSTRYNAME as theme
    from {prefix}CBONDPLATEWIND t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE where {live}
  floaters: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_INFO_BENCHMARKCODE as benchmark_code, t.B_INFO_INTERESTCODE as rate_name,
      t.B_INFO_INTERESTFLOOR as floor_pct
    from {prefix}CBONDFLOATINGRATE t
  defaults: >-
    select t.B_INFO_WINDCODE as bond_code, min(t.B_DEFAULT_DATE) as default_date
    from {prefix}CBONDDEFAULTREPORTFORM t where t.B_DEFAULT_DATE <= :yyyymmdd group by t.B_INFO_WINDCODE
  # ChinaBond's treasury curve, of yields to maturity. A perpetual's reset margin is fixed against it at issue.
  treasury_yields: >-
    select t.TRADE_DT as known_date, t.B_ANAL_CURVETERM as tenor_years, t.B_ANAL_YIELD as rate_pct
    from {prefix}CBONDCURVECNBD t
    where t.B_ANAL_CURVENUMBER = 1232 and t.B_ANAL_CURVETYPE = '2' and t.B_ANAL_CURVETERM in (1, 2, 3, 5, 7, 10)
      and t.TRADE_DT between :first_issue and :yyyymmdd

  # Volumes are in 手, of 1,000 face.
  prices: >-
    select t.TRADE_DT as trade_date, t.S_INFO_WINDCODE as bond_code, t.B_DQ_ORIGINCLOSE as clean_price,
      t.B_DQ_VOLUME * 1000 as face_amount
    from {prefix}CBONDPRICESNET t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.TRADE_DT = :yyyymmdd and t.B_DQ_VOLUME > 0

  # Convertibles. One converts into its issuer's A shares, and an exchangeable into those that are pledged for it.
  issuer_shares: >-
    select d.S_INFO_WINDCODE as bond_code, s.S_INFO_WINDCODE as share_code
    from {prefix}ASHAREDESCRIPTION s join {prefix}CBONDDESCRIPTION d on d.B_INFO_ISSUERCODE = s.S_INFO_COMPCODE
    where {live} and s.S_INFO_LISTDATE is not null
      and d.S_INFO_WINDCODE in (select S_INFO_WINDCODE from {prefix}CBONDCONVPRICE)
  pledged_shares: >-
    select d.S_INFO_WINDCODE as bond_code, s.S_INFO_WINDCODE as share_code
    from {prefix}CBONDCOLLATERALINFORMATION t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
      join {prefix}ASHAREDESCRIPTION s on s.S_INFO_COMPCODE = t.EQY_TARGETCOMP
    where {live} and s.S_INFO_LISTDATE is not null
  conversion_periods: >-
    select t.S_INFO_WINDCODE as bond_code, t.CONV_STARTDATE as conversion_from from {prefix}CCBONDCONVERSION t
  call_triggers: >-
    select t.B_INFO_WINDCODE as bond_code, t.B_INFO_TRNSRT as call_trigger_pct
    from {prefix}CCBONDREDEMPTIONPRICERATE t where t.B_INFO_TRNSRT is not null order by t.B_INFO_BGNDT
  put_triggers: >-
    select t.B_INFO_WINDCODE as bond_code, t.B_INFO_TRNSRT as put_trigger_pct
    from {prefix}CCBONDREPURCHASEPRICERATE t where t.B_INFO_TRNSRT is not null order by t.B_INFO_BGNDT
  trigger_days: >-
    select t.S_INFO_WINDCODE as bond_code, t.CALLTRIPER as call_days, t.MAX_CALLTRIPER as call_window,
      t.PUTTRIPERIOD as put_days, t.MAX_PUTTRIPER as put_window, t.CON_PUTSTARTDT as put_from
    from {prefix}CBONDCONVERTIBLEPACTERMS t
  conversion_prices: >-
    select t.S_INFO_WINDCODE as bond_code, t.S_INFO_ENDDATE as known_date, t.CB_ANAL_CONVPRICE as conversion_price
    from {prefix}CBONDCONVPRICE t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE
    where {live} and t.S_INFO_ENDDATE <= :yyyymmdd
  convertible_closes: >-
    select t.TRADE_DT as trade_date, t.S_INFO_WINDCODE as bond_code, t.S_DQ_CLOSE as dirty_price,
      t.S_DQ_VOLUME * 1000 as face_amount
    from {prefix}CBONDEODPRICES t
    where t.TRADE_DT = :yyyymmdd and t.S_DQ_VOLUME > 0 and t.S_INFO_WINDCODE in (
      select S_INFO_WINDCODE from {prefix}CBONDINDUSTRYWIND where '可转债' in (S_INFO_INDUSTRYNAME, S_INFO_INDUSTRYNAME2))
  share_prices: >-
    select t.TRADE_DT as trade_date, t.S_INFO_WINDCODE as share_code, t.S_DQ_CLOSE as close_price
    from {prefix}ASHAREEODPRICES t where t.TRADE_DT between :first_close and :yyyymmdd and t.S_DQ_VOLUME > 0

  valuations: >-
    select t.S_INFO_WINDCODE as bond_code, t.B_ANAL_YIELD_CNBD as yield_pct, t.B_ANAL_MATU_CNBD as term_years,
      t.B_ANAL_CREDIBILITY as credibility, d.B_INFO_MATURITYDATE as maturity_date
    from (
      select S_INFO_WINDCODE, B_ANAL_YIELD_CNBD, B_ANAL_MATU_CNBD, B_ANAL_CREDIBILITY
      from {prefix}CBONDANALYSISCNBD1 where TRADE_DT = :previous_yyyymmdd
      union all select S_INFO_WINDCODE, B_ANAL_YIELD_CNBD, B_ANAL_MATU_CNBD, B_ANAL_CREDIBILITY
      from {prefix}CBONDANALYSISCNBD2 where TRADE_DT = :previous_yyyymmdd
      union all select S_INFO_WINDCODE, B_ANAL_YIELD_CNBD, B_ANAL_MATU_CNBD, B_ANAL_CREDIBILITY
      from {prefix}CBONDANALYSISCNBD3 where TRADE_DT = :previous_yyyymmdd
      union all select S_INFO_WINDCODE, B_ANAL_YIELD_CNBD, B_ANAL_MATU_CNBD, B_ANAL_CREDIBILITY
      from {prefix}CBONDANALYSISCNBD4 where TRADE_DT = :previous_yyyymmdd
    ) t join {prefix}CBONDDESCRIPTION d on d.S_INFO_WINDCODE = t.S_INFO_WINDCODE where {live}
  implied_ratings: >-
    select t.S_INFO_WINDCODE as bond_code, t.CNBD_CREDITRATING as implied_rating
    from {prefix}CBONDCURVEMEMBERSCNBD t where t.TRADE_DT = :previous_yyyymmdd

  # Type 1 is spot rates.
  curves: >-
    select t.TRADE_DT as trade_date, t.B_ANAL_CURVENAME as curve_name, t.B_ANAL_CURVETERM as tenor_years,
      t.B_ANAL_YIELD as rate_pct
    from {prefix}CBONDCURVECNBD t
    where t.B_ANAL_CURVETYPE = '1' and t.TRADE_DT between :since and :previous_yyyymmdd
      and t.B_ANAL_CURVETERM in (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)
