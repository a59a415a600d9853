# By type of bond (债券品种指数).
format_version: 1
indices:
  - code: ppn
    name: 非公开定向债务融资工具综合指数
    rules_origin: inferred
    bonds: {bond_type: [ppn], currency: [CNY]}
  - code: mtn_aaa_1_3y
    name: 中国信用债1-3年AAA级中期票据指数
    rules_origin: inferred
    bonds: {bond_type: [mtn], currency: [CNY], min_rating: AAA, term_years: [1, 3]}
  - code: mtn_aaa_3_7y
    name: 中国信用债3-7年AAA级中期票据指数
    rules_origin: inferred
    bonds: {bond_type: [mtn], currency: [CNY], min_rating: AAA, term_years: [3, 7]}
  - code: mtn_aaa_3_5y
    name: 中国信用债3-5年AAA级中期票据指数
    rules_origin: inferred
    bonds: {bond_type: [mtn], currency: [CNY], min_rating: AAA, term_years: [3, 5]}
  - code: cp_aaa
    name: 中国信用债AAA级短期融资券指数
    rules_origin: inferred
    bonds: {bond_type: [scp, cp], currency: [CNY], min_rating: AAA}
  - code: cp_aa_plus
    name: 中国信用债AA+级短期融资券指数
    rules_origin: inferred
    bonds: {bond_type: [scp, cp], currency: [CNY], min_rating: AA+, max_rating: AA+}
  - code: cp_mid_high_grade
    name: 中高等级短期融资券指数
    rules_origin: inferred
    bonds: {bond_type: [scp, cp], currency: [CNY], min_rating: AA}
  - code: ncd_aa_plus
    name: 中国信用债AA+级同业存单指数
    rules_origin: inferred
    bonds: {bond_type: [ncd], currency: [CNY], min_rating: AA+, max_rating: AA+}
  - code: bank_high_grade
    name: 高等级商业银行债指数
    rules_origin: inferred
    bonds: {bond_type: [commercial_bank], currency: [CNY], min_rating: AAA, subordinated: false}
  - code: bank_capital_high_grade
    name: 高等级商业银行无固定期限和二级资本债指数
    rules_origin: inferred
    bonds: {bond_type: [tier2, capital_perpetual], currency: [CNY], min_rating: AAA, issuer_type: [commercial_bank]}
  - code: convertible
    name: 可转债指数
    note: A bond enters after its first close. One that is converted or called leaves at its last price.
    bonds: {bond_type: [convertible], currency: [CNY], offering: [public], min_outstanding: 30000000}
    lowest_implied_rating: null
