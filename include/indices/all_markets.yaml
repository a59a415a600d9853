# Credit in all markets (全市场综合指数).
format_version: 1
indices:
  - code: credit_0_1y
    name: 信用债综合（0-1年）指数
    rules_origin: inferred
    bonds: {<<: &credit {bond_type: [scp, cp, mtn, ppn, enterprise, corporate], currency: [CNY]}, min_rating: BBB+, term_years: [0, 1]}
  - code: credit_1_3y
    name: 信用债综合（1-3年）指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: BBB+, term_years: [1, 3]}
  - code: credit_3_5y
    name: 信用债综合（3-5年）指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: BBB+, term_years: [3, 5]}
  - code: credit_5_7y
    name: 信用债综合（5-7年）指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: BBB+, term_years: [5, 7]}
  - code: credit_aaa
    name: AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA}
  - code: credit_aaa_0_1y
    name: 0-1年AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA, term_years: [0, 1]}
  - code: credit_aaa_0_3y
    name: 0-3年AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA, term_years: [0, 3]}
  - code: credit_aaa_1_3y
    name: 1-3年AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA, term_years: [1, 3]}
  - code: credit_aaa_1_5y
    name: 1-5年AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA, term_years: [1, 5]}
  - code: credit_aaa_3_5y
    name: 3-5年AAA级信用债综合指数
    rules_origin: inferred
    bonds: {<<: *credit, min_rating: AAA, term_years: [3, 5]}
