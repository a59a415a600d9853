# Custom indices (定制指数). 优选 and 精选 are read as public, senior, dated bonds, with a cap on each issuer.
format_version: 1
indices:
  - code: bank_and_securities_high_grade
    name: 高等级银证债务指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {bond_type: [commercial_bank, ncd, financial, securities_cp], currency: [CNY], min_rating: AAA, subordinated: false}
  - code: select_mid_high_grade_3_5y
    name: 3-5年中高等级优选信用债指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {<<: &credit {bond_type: [scp, cp, mtn, ppn, enterprise, corporate], currency: [CNY]}, offering: [public], perpetual: false, subordinated: false, min_rating: AA, term_years: [3, 5]}
  - code: select_cp_high_grade
    name: 高等级优选短期融资券指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {bond_type: [scp, cp], currency: [CNY], min_rating: AAA}
  - code: select_mid_high_grade_1_5y
    name: 1-5年中高等级优选信用债指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {<<: *credit, offering: [public], perpetual: false, subordinated: false, min_rating: AA, term_years: [1, 5]}
  - code: aaa_credit_0_3y
    name: 0-3年AAA信用债指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {<<: *credit, min_rating: AAA, term_years: [0, 3]}
  - code: bank_high_grade_0_3y
    name: 0-3年高等级银行债指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {bond_type: [commercial_bank], currency: [CNY], min_rating: AAA, subordinated: false, term_years: [0, 3]}
  - code: cdb_duration_3y
    name: 3年恒定久期国开行债券指数
    rules_origin: inferred
    rebalance: monthly
    weighting: constant_duration
    target_duration: 3
    bonds:
      bond_type: [policy_bank]
      issuer: [国家开发银行, 国开行, China Development Bank, CDB]
      currency: [CNY]
      coupon_type: [fixed, zero, bullet]
      has_option: false
      term_years: [0.25, 10]
  - code: policy_bank_duration_2y
    name: 2年恒定久期政策性金融债指数
    rules_origin: inferred
    rebalance: monthly
    weighting: constant_duration
    target_duration: 2
    bonds: {bond_type: [policy_bank], currency: [CNY], coupon_type: [fixed, zero, bullet], has_option: false, term_years: [0.25, 7]}
