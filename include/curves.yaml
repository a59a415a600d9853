# The yield curves (收益率曲线). Families, ranges and sample rules follow Shanghai Clearing House's published method.
# The families of bank capital, ABS, offshore CNY and HKD, the curve lgfv_aa_2, the treasury curve past 30 years, and all
# parents, guides, also_values, premiums, turns, dispersion, drift and assumed spreads are our own assumptions.
# docs/reference/settings.md explains each key.
#
# A bond goes to the first family whose `samples` it meets, and failing that to the first that `also_values` it.
# Floaters are valued but are never samples. Nor are bonds with options, tranches, subordinated bonds and private
# onshore bonds, unless the family's `sample_kind` says so.
format_version: 1
families:
  - code: treasury
    name: 国债
    premiums: [age, coupon, long_age, vat]
    drift: 2
    samples: {bond_type: [treasury], currency: [CNY], market: &onshore [interbank, sse, szse, bse]}
    also_values: [{bond_type: [central_bank_bill], currency: [CNY], market: *onshore}]
    curves:
      - {code: treasury, name: 国债收益率曲线, max_years: 50}

  - code: local_government
    name: 地方政府债
    parent: treasury
    premiums: [vat]
    samples: {bond_type: [local_government], currency: [CNY], market: *onshore}
    curves:
      - {code: local_government_aaa, name: 地方政府债收益率曲线(AAA), max_years: 30, assumed_spread_bp: 15}

  - code: policy_bank
    name: 政策性金融债
    parent: treasury
    pooled: true
    guides_parent: true
    guide_years: 10
    premiums: [age, vat]
    samples: {bond_type: [policy_bank], currency: [CNY], market: *onshore}
    curves:
      - code: cdb
        name: 国开债收益率曲线
        max_years: 20
        bonds: {issuer: [国家开发银行, 国开行, China Development Bank, CDB]}
      - code: exim
        name: 进出口行债收益率曲线
        max_years: 20
        bonds: {issuer: [中国进出口银行, 进出口银行, 进出口行, The Export-Import Bank of China, Export-Import Bank of China, EXIM]}
      - code: adbc
        name: 农发行债收益率曲线
        max_years: 20
        bonds: {issuer: [中国农业发展银行, 农业发展银行, 农发行, Agricultural Development Bank of China, ADBC]}

  - code: railway
    name: 铁道债
    parent: cdb
    dispersion: 1.5
    samples:
      bond_type: [scp, cp, mtn, enterprise]
      issuer: [中国国家铁路集团有限公司, 中国铁路总公司, 中华人民共和国铁道部, China State Railway Group]
      currency: [CNY]
      market: *onshore
    curves:
      - {code: railway, name: 铁道债收益率曲线, max_years: 30, assumed_spread_bp: 15}

  - code: mtn
    name: 中短期票据
    parent: cdb
    dispersion: 3
    samples: {bond_type: [scp, cp, mtn, enterprise, corporate], issuer_type: [corporate], currency: [CNY], market: *onshore}
    also_values:
      - bond_type: &notes [ppn, green_note, project_note, collective_note, standardised_note, cln, other]
        issuer_type: [corporate, government]
        currency: [CNY]
        market: *onshore
    unrated_curve: mtn_aa
    curves:
      - {code: mtn_super_aaa, name: 中短期票据收益率曲线(超AAA), rating: AAA+, max_years: 15, assumed_spread_bp: 20}
      - {code: mtn_aaa, name: 中短期票据收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 15, assumed_spread_bp: 10}
      # It ends at one year, so longer notes of its rating go to the AAA curve.
      - {code: mtn_aaa_minus, name: 中短期票据收益率曲线(AAA-), rating: AAA-, bonds: {term_years: [0, 1]}, max_years: 1, assumed_spread_bp: 6}
      - {code: mtn_aa_plus, name: 中短期票据收益率曲线(AA+), rating: AA+, max_years: 15, assumed_spread_bp: 18, parent: mtn_aaa}
      - {code: mtn_aa, name: 中短期票据收益率曲线(AA), rating: AA, max_years: 10, assumed_spread_bp: 30}
      - {code: mtn_aa_minus, name: 中短期票据收益率曲线(AA-), rating: AA-, max_years: 10, assumed_spread_bp: 200}
      - {code: mtn_a_plus, name: 中短期票据收益率曲线(A+), rating: A+, max_years: 10, assumed_spread_bp: 200}

  - code: lgfv
    name: 城投债
    parent: mtn_aaa
    dispersion: 3
    samples: {bond_type: [scp, cp, mtn, enterprise, corporate], issuer_type: [lgfv], currency: [CNY], market: *onshore}
    also_values: [{bond_type: *notes, issuer_type: [lgfv], currency: [CNY], market: *onshore}]
    unrated_curve: lgfv_aa
    curves:
      - {code: lgfv_aaa, name: 城投债收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 15, assumed_spread_bp: 5}
      - {code: lgfv_aa_plus, name: 城投债收益率曲线(AA+), rating: AA+, max_years: 15, assumed_spread_bp: 12}
      - {code: lgfv_aa, name: 城投债收益率曲线(AA), rating: AA, max_years: 15, assumed_spread_bp: 25}
      - {code: lgfv_aa_2, name: 城投债收益率曲线(AA(2)), rating: AA(2), max_years: 15, assumed_spread_bp: 40}
      - {code: lgfv_aa_minus, name: 城投债收益率曲线(AA-), rating: AA-, max_years: 15, assumed_spread_bp: 110}

  - code: commercial_bank
    name: 商业银行债
    parent: cdb
    dispersion: 2
    samples: {bond_type: [commercial_bank], currency: [CNY], market: *onshore}
    also_values:
      - {bond_type: [financial, securities_cp, tlac, foreign_agency], currency: [CNY], market: *onshore}
      - {bond_type: [scp, cp, mtn, enterprise, corporate], issuer_type: &banks [commercial_bank, financial, policy_bank], currency: [CNY], market: *onshore}
      - {bond_type: *notes, issuer_type: *banks, currency: [CNY], market: *onshore}
    unrated_curve: bank_aa_plus
    curves:
      - {code: bank_aaa, name: 商业银行债收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 15, assumed_spread_bp: 15}
      - {code: bank_aa_plus, name: 商业银行债收益率曲线(AA+), rating: AA+, max_years: 15, assumed_spread_bp: 15}

  - code: tier2
    name: 二级资本债
    parent: cdb
    dispersion: 2
    sample_kind: callable
    samples: {bond_type: [tier2], currency: [CNY], market: *onshore, exclude: {issuer_type: [financial]}}
    also_values: [{bond_type: [tier2], currency: [CNY], market: *onshore}]
    unrated_curve: tier2_aa
    curves:
      - {code: tier2_aaa, name: 商业银行二级资本债收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 10, assumed_spread_bp: 45}
      - {code: tier2_aa_plus, name: 商业银行二级资本债收益率曲线(AA+), rating: AA+, max_years: 10, assumed_spread_bp: 30}
      - {code: tier2_aa, name: 商业银行二级资本债收益率曲线(AA), rating: AA, max_years: 10, assumed_spread_bp: 60}

  - code: bank_perpetual
    name: 银行永续债
    parent: tier2_aaa
    dispersion: 2
    sample_kind: callable
    samples: {bond_type: [capital_perpetual], currency: [CNY], market: *onshore, exclude: {issuer_type: [financial]}}
    also_values: [{bond_type: [capital_perpetual], currency: [CNY], market: *onshore}]
    unrated_curve: bank_perpetual_aa
    curves:
      - {code: bank_perpetual_aaa, name: 商业银行无固定期限资本债收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 5, assumed_spread_bp: 15}
      - {code: bank_perpetual_aa_plus, name: 商业银行无固定期限资本债收益率曲线(AA+), rating: AA+, max_years: 5, assumed_spread_bp: 35}
      - {code: bank_perpetual_aa, name: 商业银行无固定期限资本债收益率曲线(AA), rating: AA, max_years: 5, assumed_spread_bp: 70}

  - code: abs
    name: 资产支持证券
    parent: mtn_aaa
    dispersion: 3
    sample_kind: tranche
    samples: {bond_type: [abs, abn], currency: [CNY], market: *onshore}
    unrated_curve: abs_aa
    curves:
      - {code: abs_aaa, name: 资产支持证券收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 15, assumed_spread_bp: 15}
      - {code: abs_aa_plus, name: 资产支持证券收益率曲线(AA+), rating: AA+, max_years: 15, assumed_spread_bp: 30}
      - {code: abs_aa, name: 资产支持证券收益率曲线(AA), rating: AA, max_years: 10, assumed_spread_bp: 50}
      - {code: abs_aa_minus, name: 资产支持证券收益率曲线(AA-), rating: AA-, max_years: 10, assumed_spread_bp: 200}
      - {code: abs_a_plus, name: 资产支持证券收益率曲线(A+), rating: A+, max_years: 10, assumed_spread_bp: 200}

  - code: ncd
    name: 同业存单
    parent: cdb
    dispersion: 1.5
    turns: true
    samples: {bond_type: [ncd], currency: [CNY], market: *onshore}
    unrated_curve: ncd_aa
    curves:
      - {code: ncd_aaa, name: 固定利率同业存单收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 1, assumed_spread_bp: 12}
      - {code: ncd_aa_plus, name: 固定利率同业存单收益率曲线(AA+), rating: AA+, max_years: 1, assumed_spread_bp: 8}
      - {code: ncd_aa, name: 固定利率同业存单收益率曲线(AA), rating: AA, max_years: 1, assumed_spread_bp: 15}
      - {code: ncd_aa_minus, name: 固定利率同业存单收益率曲线(AA-), rating: AA-, max_years: 1, assumed_spread_bp: 30}
      - {code: ncd_a_plus, name: 固定利率同业存单收益率曲线(A+), rating: A+, max_years: 1, assumed_spread_bp: 30}

  - code: usd
    name: 中资美元债
    dispersion: 3
    par_frequency: 2
    samples: {bond_type: [offshore_usd], currency: [USD]}
    also_values: [{currency: [USD]}]
    unrated_curve: usd_bbb_minus
    curves:
      - {code: usd_a_plus, name: 中资美元债收益率曲线(A+), rating: A+, max_years: 30}
      - {code: usd_a, name: 中资美元债收益率曲线(A), rating: A, max_years: 30, assumed_spread_bp: 12}
      - {code: usd_a_minus, name: 中资美元债收益率曲线(A-), rating: A-, max_years: 30, assumed_spread_bp: 15}
      - {code: usd_bbb_plus, name: 中资美元债收益率曲线(BBB+), rating: BBB+, max_years: 30, assumed_spread_bp: 25}
      - {code: usd_bbb, name: 中资美元债收益率曲线(BBB), rating: BBB, max_years: 30, assumed_spread_bp: 30}
      - {code: usd_bbb_minus, name: 中资美元债收益率曲线(BBB-), rating: BBB-, max_years: 30, assumed_spread_bp: 50}

  - code: cnh_government
    name: 离岸人民币政府债
    parent: treasury
    dispersion: 2
    samples:
      issuer_type: [government, policy_bank]
      currency: [CNY]
      # Leave out what is onshore: a bond in a mainland market, unless its type says that it was issued abroad.
      exclude: &mainland {market: *onshore, exclude: {bond_type: [southbound, yulan]}}
    also_values: [{bond_type: &governments [treasury, central_bank_bill, local_government, policy_bank], currency: [CNY]}]
    curves:
      - {code: cnh_government, name: 离岸人民币政府债收益率曲线, max_years: 30, assumed_spread_bp: 5}

  - code: cnh
    name: 离岸人民币信用债
    parent: cnh_government
    dispersion: 3
    samples: {currency: [CNY], exclude: [*mainland, {bond_type: *governments}]}
    unrated_curve: cnh_aa
    curves:
      - {code: cnh_aaa, name: 离岸人民币信用债收益率曲线(AAA), rating: AAA, lowest_sample_rating: AAA-, max_years: 10, assumed_spread_bp: 50}
      - {code: cnh_aa_plus, name: 离岸人民币信用债收益率曲线(AA+), rating: AA+, max_years: 10, assumed_spread_bp: 80}
      - {code: cnh_aa, name: 离岸人民币信用债收益率曲线(AA), rating: AA, max_years: 10, assumed_spread_bp: 150}

  - code: hkd_government
    name: 港币政府债
    dispersion: 2
    par_frequency: 2
    samples: {issuer_type: [government], currency: [HKD]}
    also_values: [{bond_type: [treasury, central_bank_bill], currency: [HKD]}]
    curves:
      - {code: hkd_government, name: 港币政府债收益率曲线, max_years: 20}

  - code: hkd
    name: 港币信用债
    parent: hkd_government
    dispersion: 3
    par_frequency: 2
    samples: {currency: [HKD], exclude: {bond_type: [treasury, central_bank_bill]}}
    unrated_curve: hkd_bbb_minus
    curves:
      - {code: hkd_aa, name: 港币信用债收益率曲线(AA), rating: AA, max_years: 15, assumed_spread_bp: 50}
      - {code: hkd_a_plus, name: 港币信用债收益率曲线(A+), rating: A+, max_years: 15, assumed_spread_bp: 30}
      - {code: hkd_bbb_plus, name: 港币信用债收益率曲线(BBB+), rating: BBB+, max_years: 15, assumed_spread_bp: 50}
      - {code: hkd_bbb_minus, name: 港币信用债收益率曲线(BBB-), rating: BBB-, max_years: 15, assumed_spread_bp: 60}
