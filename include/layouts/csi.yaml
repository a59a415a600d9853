# The shape of CSI's (中证) daily file, which accounting systems already import. The figures are bondval's, as its
# first line says. Importers skip twelve lines, or all up to the row of equals signs, or those without bars, and the
# preamble suits all three. It is in ASCII, so that it reads the same in GBK and in UTF-8.
format_version: 1
title: For accounting systems (text with bars)
chinese_title: 估值系统导入文件(竖线分隔)
file_name: "{yyyymmdd}bond_valuation.txt"
encoding: gb18030
delimiter: "|"
ends_with_delimiter: true
line_end: "\r\n"
date_format: "%Y%m%d"
header_row: false
preamble:
  - "Computed by bondval, and by no other vendor. {date}, revision {revision}, from {status}."
  - "1 date"
  - "2 Shanghai code"
  - "3 Shenzhen code"
  - "4 interbank code"
  - "5 dirty price"
  - "6 yield (%)"
  - "7 modified duration"
  - "8 convexity"
  - "9 clean price"
  - "10 accrued interest; 11 reserved"
  - "=========="
columns:
  - date
  - sse_code
  - szse_code
  - interbank_code
  - dirty_price
  - yield_pct
  - modified_duration
  - convexity
  - clean_price
  - accrued
  - {header: reserved, value: " "}   # Java's split drops a last field that is empty
