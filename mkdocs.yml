site_name: bondval
site_dir: build/site
use_directory_urls: false

theme:
  name: readthedocs
  # The pages load nothing from another host.
  highlightjs: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors keep their Chinese, as they do where the repository is hosted.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - Start:
      - Install: start/install.md
      - Tutorial: start/tutorial.md
      - Glossary: start/glossary.md
  - Guides:
      - Input files: guides/input-files.md
      - Sources: guides/sources.md
      - Going live: guides/going-live.md
      - Running each day: guides/daily-run.md
      - Airflow: guides/airflow.md
      - The quality gate: guides/gate.md
      - Corrections: guides/corrections.md
      - Governance: guides/governance.md
      - Calibration and validation: guides/validation.md
      - Delivery: guides/delivery.md
      - The outbox: guides/outbox.md
      - Portal: guides/portal.md
      - Analysis: guides/analysis.md
      - Portfolio accounts: guides/accounts.md
      - Python: guides/python.md
      - Simulator: guides/simulator.md
      - Deployment: guides/deployment.md
      - Backups: guides/backups.md
      - Upgrading: guides/upgrading.md
      - Runbook: guides/runbook.md
      - 运维手册: guides/runbook.zh.md
  - Methods:
      - Bonds: methods/bonds.md
      - Prices and spreads: methods/prices.md
      - Forecasts and surprises: methods/surprises.md
      - Curves: methods/curves.md
      - Credit: methods/credit.md
      - The credit model in equations: methods/credit-model.md
      - Models: methods/models.md
      - Convertibles: methods/convertibles.md
      - Indices: methods/indices.md
      - Risk: methods/risk.md
      - Portfolio accounts: methods/accounts.md
      - Swap curves: methods/swaps.md
      - FX: methods/fx.md
  - Reference:
      - Feeds: reference/feeds.md
      - Products: reference/products.md
      - Accounts: reference/accounts.md
      - Settings: reference/settings.md
      - Data API: reference/data-api.md
      - Accuracy: reference/accuracy.md
      - Speed and size: reference/speed.md
      - Architecture: reference/architecture.md
