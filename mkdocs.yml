# The manual as a site: `pip install ".[docs]"`, and then `mkdocs serve` or `mkdocs build --strict`.
site_name: vacore
site_description: Values the guarantees in variable annuities, with an error on every figure
use_directory_urls: false # so that the built pages also open from a folder
hooks: [scripts/site_hooks.py]
extra_css: [assets/site.css]

theme:
  name: material
  font: false # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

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
      toc_depth: 3
      # GitHub's anchors, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false # the source is read, so the core need not be built
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: [discount, to_csv, to_dict, to_frame]
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Walk-throughs:
      - start.md
      - price-a-glwb.md
      - study-behavior.md
      - month-end.md
      - hedge-a-glwb.md
  - Reference:
      - questions.md
      - examples.md
      - Contracts:
          - contracts.md
          - index-linked.md
          - inforce.md
      - Policyholders:
          - mortality.md
          - behavior.md
          - taxes.md
          - life-cycle.md
          - policies.md
          - extending.md
      - Markets and hedging:
          - markets.md
          - calibration.md
          - hedging.md
      - Blocks of policies:
          - portfolio.md
          - scenarios.md
          - block-strategies.md
          - explain.md
          - market-risk-benefit.md
          - reserves.md
      - Files and reports:
          - files.md
          - reports.md
      - Methods:
          - accuracy.md
          - bounds.md
          - numerics.md
      - limits.md
  - glossary.md
  - Python API:
      - Functions: api.md
      - Inputs: api-inputs.md
      - Results and errors: api-results.md
      - Plots: api-plots.md
      - Numerical kernels: api-numerics.md
  - Validation:
      - validation.md
      - errata.md
      - The five papers:
          - papers/foster.md
          - papers/peng-leung-kwok.md
          - papers/moenig-zhu.md
          - papers/moenig-bauer.md
          - papers/moenig.md
      - tie-out.md
  - The project:
      - Overview: repository/README.md
      - speed.md
      - release.md
      - architecture.md
