site_name: Sinag
site_description: Probabilistic forecasts of sunlight from geostationary satellite images
use_directory_urls: false  # so that site/index.html opens from the disk
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md, python/sinag]

# Paths count from the repository's root: see the hooks.
nav:
  - Sinag: README.md
  - Tutorials:
      - For an operator: docs/tutorial-operator.md
      - For a researcher: docs/tutorial-researcher.md
  - Forecasting:
      - Nowcast: docs/nowcast.md
      - Plants: docs/plants.md
      - Calibration: docs/calibration.md
      - Operating: docs/operating.md
      - HTTP service: docs/service.md
      - History and track record: docs/history.md
      - Backtest: docs/backtest.md
      - Skill: docs/skill.md
  - Input:
      - Sources: docs/sources.md
      - Satellite images: docs/data.md
      - Tables: docs/tables.md
  - Models:
      - The flow model: docs/flow.md
      - The paper's model: docs/model.md
      - Its options: docs/options.md
      - Fitting it: docs/fitting.md
      - BARCAST: docs/barcast.md
      - Recursive GP: docs/recursive-gp.md
  - Reference:
      - Python: docs/python.md
      - Commands, files, glossary: docs/reference.md
      - Julia: docs/julia.md
      - Contributing: CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # which would come from the network
extra_css: [docs/tools/site.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that a link to a heading works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            extensions: ["docs/tools/hooks.py:ShowDefaults"]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_labels: false
            heading_level: 3
            show_root_heading: true
            show_source: false
