# One row for each bond: the figures to book, and how far to trust them. docs/guides/delivery.md explains the keys.
format_version: 1
title: Booking
chinese_title: 入账文件
file_name: bondval_booking_{date}_r{revision}.csv
encoding: utf-8-sig   # with the mark that Excel needs to show Chinese
columns:
  - date
  - bond_code
  - bond_name
  - market
  - currency
  - clean_price
  - accrued
  - dirty_price
  - accrued_eod
  - dirty_price_eod
  - yield_pct
  - modified_duration
  - convexity
  - bpv
  - remaining_principal
  - basis
  - uncertainty_bp
  - confidence
  - fair_value_level
  - override
  - source
  - method
  - revision
  - requested_code
  - reason
