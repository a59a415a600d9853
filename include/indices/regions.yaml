# Regions (区域指数).
format_version: 1
indices:
  - code: interbank_shanghai
    name: 银行间区域（上海）信用债指数
    rules_origin: inferred
    bonds: {<<: &credit {bond_type: [scp, cp, mtn, ppn, enterprise, corporate], currency: [CNY]}, market: [interbank], region: [上海]}
  - code: greater_bay_area
    name: 粤港澳大湾区债券指数
    rules_origin: inferred
    bonds: {<<: *credit, region: [广州, 深圳, 珠海, 佛山, 惠州, 东莞, 中山, 江门, 肇庆, 香港, 澳门]}
  - code: SCH00510
    name: 温州市国企信用债指数
    english_name: Wenzhou State-owned Enterprise Credit Bond Index
    rules_origin: published
    note: The published index stood at 100 on 2018-01-02. So does this one, if the installation has history from then.
    base_date: 2018-01-02
    bonds:
      bond_type: [scp, cp, mtn, ppn, enterprise, corporate, green_note, project_note, collective_note]
      currency: [CNY]
      market: [interbank, sse, szse, bse]
      region: [温州, 瑞安, 乐清, 龙港市, 永嘉县, 平阳县, 苍南, 文成县, 泰顺, 鹿城区, 龙湾区, 瓯海, 洞头区]  # with its county-level cities, counties and districts
      ownership: [central_soe, local_soe]
      min_issuer_rating: AA
      min_implied_rating: AA
      coupon_type: [fixed, zero, bullet]
      subordinated: false
      exclude: [{industry: [金融]}, {issuer_type: [policy_bank, commercial_bank, financial]}]
