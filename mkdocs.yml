# `make docs` builds the site. Paths are the repository's, as docs/hooks.py explains.
site_name: eegbench
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]

extra_css: [docs/site.css]
extra_javascript: [docs/site.js]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: ["docs/hooks.py:Docstrings"]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: README.md
  - Leaderboard: leaderboard/index.html
  - First steps:
      - docs/install.md
      - docs/running.md
      - docs/glossary.md
      - docs/status.md
  - Tutorials:
      - docs/tutorials/my-model.md
      - docs/tutorials/my-data.md
      - docs/tutorials/my-study.md
      - docs/tutorials/my-trainer.md
      - docs/tutorials/new-paper.md
      - docs/tutorials/new-dataset.md
  - Experiments:
      - docs/protocols.md
      - docs/imagery.md
      - docs/datasets.md
      - docs/own-data.md
      - docs/api.md
      - docs/tuning.md
      - docs/rates.md
      - docs/clusters.md
  - Methods and papers:
      - docs/methods.md
      - docs/papers/etst.md
      - docs/papers/gct-eegnet.md
      - docs/papers/clt.md
      - docs/papers/gc-vase.md
      - docs/papers/mcl-swt.md
      - docs/signet.md
      - docs/signet-pretrained.md
      - docs/encoders.md
  - Results:
      - docs/results.md
      - docs/leaderboard.md
      - docs/reproduce.md
      - docs/wandb.md
  - Tools:
      - docs/audit.md
      - docs/score.md
      - docs/gallery.md
  - Reference:
      - docs/commands.md
      - docs/reference.md
      - docs/performance.md
      - CHANGELOG.md
  - Development:
      - docs/extending.md
      - docs/architecture.md
      - CONTRIBUTING.md
