# The policy-bank series (政策性金融债指数). A term range runs from above its first figure up to its second.
format_version: 1
indices:
  - code: policy_bank
    name: 政策性金融债指数
    bonds: &policy {bond_type: [policy_bank], currency: [CNY], market: [interbank]}
  - code: policy_bank_0_1y
    name: 0-1年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [0, 1]}
  - code: policy_bank_0_2y
    name: 0-2年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [0, 2]}
  - code: policy_bank_0_3y
    name: 0-3年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [0, 3]}
  - code: policy_bank_0_5y
    name: 0-5年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [0, 5]}
  - code: policy_bank_1_3y
    name: 1-3年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [1, 3]}
  - code: policy_bank_1_5y
    name: 1-5年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [1, 5]}
  - code: policy_bank_3_5y
    name: 3-5年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [3, 5]}
  - code: policy_bank_3_7y
    name: 3-7年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [3, 7]}
  - code: policy_bank_5_7y
    name: 5-7年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [5, 7]}
  - code: policy_bank_5_10y
    name: 5-10年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [5, 10]}
  - code: policy_bank_7_10y
    name: 7-10年政策性金融债指数
    rules_origin: inferred
    bonds: {<<: *policy, term_years: [7, 10]}
  - code: adbc_0_5y
    name: 0-5年农发行债券指数
    rules_origin: inferred
    bonds:
      <<: *policy
      issuer: [中国农业发展银行, 农业发展银行, 农发行, Agricultural Development Bank of China, ADBC]
      term_years: [0, 5]
