# Themes (概念指数), from the bonds feed's tags, ownership and region. A sponsor in a name has no part in these figures.
format_version: 1
indices:
  - code: shanghai_high_tech
    name: 上海高新技术企业债券指数
    rules_origin: inferred
    bonds: {<<: &credit {bond_type: [scp, cp, mtn, ppn, enterprise, corporate], currency: [CNY]}, region: [上海], tags: [high_tech_enterprise]}
  - code: central_soe_80_0_4y
    name: 0-4年央企80债券指数
    rules_origin: inferred
    rebalance: monthly
    top_issuers: 80
    bonds: {<<: *credit, ownership: [central_soe], term_years: [0, 4]}
  - code: soe_short_high_grade
    name: 高等级国企短债指数
    rules_origin: inferred
    bonds: {<<: *credit, ownership: [central_soe, local_soe], min_rating: AAA, term_years: [0, 1]}
  - code: soe_mtn_high_grade_1_3y
    name: 1-3年高等级国企中期票据指数
    rules_origin: inferred
    bonds: {bond_type: [mtn], currency: [CNY], ownership: [central_soe, local_soe], min_rating: AAA, term_years: [1, 3]}
  - code: carbon_neutral
    name: 碳中和债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [carbon_neutral]}
  - code: rural_revitalisation
    name: 乡村振兴债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [rural_revitalisation]}
  - code: green
    name: 绿色债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [green, carbon_neutral]}
  - code: green_aaa
    name: AAA级绿色债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [green, carbon_neutral], min_rating: AAA}
  - code: select_high_grade_0_3y
    name: 0-3年高等级精选信用债指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {<<: *credit, offering: [public], perpetual: false, subordinated: false, min_rating: AAA, term_years: [0, 3]}
  - code: low_carbon_high_grade
    name: 国泰君安-华安基金低碳高等级信用债指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {<<: *credit, min_rating: AAA, tags: [green, carbon_neutral]}
  - code: central_soe_mtn_aaa
    name: 央企AAA级中票指数
    rules_origin: inferred
    bonds: {bond_type: [mtn], currency: [CNY], ownership: [central_soe], min_rating: AAA}
  - code: technology
    name: 科创债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [technology]}
  - code: technology_aaa_0_5y
    name: 0-5年AAA科创债券指数
    rules_origin: inferred
    bonds: {currency: [CNY], tags: [technology], min_rating: AAA, term_years: [0, 5]}
  - code: zhejiang_mid_high_grade
    name: 中信理财浙江共同富裕中高等级信用债指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {<<: *credit, region: [浙江], min_rating: AA}
  - code: select_corporate
    name: 投资级公司债券优选指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {bond_type: [corporate], currency: [CNY], offering: [public], perpetual: false, subordinated: false, min_rating: BBB-}
  - code: select_corporate_0_5y
    name: 0-5年投资级公司债券优选指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {bond_type: [corporate], currency: [CNY], offering: [public], perpetual: false, subordinated: false, min_rating: BBB-, term_years: [0, 5]}
  - code: select_corporate_1_5y
    name: 1-5年投资级公司债券优选指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {bond_type: [corporate], currency: [CNY], offering: [public], perpetual: false, subordinated: false, min_rating: BBB-, term_years: [1, 5]}
  - code: tianjin
    name: 渤海银行天津港产城融合发展债券指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {<<: *credit, region: [天津]}
  - code: technology_finance
    name: 工银理财科技金融债券指数
    rules_origin: inferred
    rebalance: monthly
    bonds: {currency: [CNY], tags: [technology, high_tech_enterprise]}
  - code: select_green
    name: 民生银行绿色债券精选指数
    rules_origin: inferred
    rebalance: monthly
    weighting: issuer_capped
    issuer_cap_pct: 10
    bonds: {currency: [CNY], tags: [green, carbon_neutral], offering: [public], perpetual: false, subordinated: false}
