# Broad indices. `inferred` rules are read from the name of an index that Shanghai Clearing House lists without rules.
format_version: 1
indices:
  - code: composite
    name: 人民币债券综合指数
    bonds: {currency: [CNY]}
  - code: treasury
    name: 国债指数
    bonds: {bond_type: [treasury], currency: [CNY]}
  - code: credit
    name: 信用债综合指数
    rules_origin: inferred
    bonds: &credit {bond_type: [scp, cp, mtn, ppn, enterprise, corporate], currency: [CNY], min_rating: BBB+}
  - code: interbank_credit
    name: 银行间信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, market: [interbank]}
  - code: ncd_aaa
    name: 中国信用债AAA级同业存单指数
    rules_origin: inferred
    bonds: {bond_type: [ncd], currency: [CNY], min_rating: AAA}
