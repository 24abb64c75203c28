site_name: kg_retriever
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /training/
  /kg_retriever/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc: {permalink: true}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            filters: ["!^_", "!^rewording$"]
nav:
  - Home: README.md
  - Using it:
      - docs/inputs.md
      - docs/tables.md
      - docs/graph-formats.md
      - docs/values.md
      - docs/retrieval.md
      - docs/names.md
      - docs/connections.md
      - docs/queries.md
      - docs/documents.md
      - docs/llms.md
      - docs/sql.md
      - docs/serving.md
      - docs/ranking.md
      - docs/evaluation.md
  - Trees and other queries:
      - docs/core.md
      - docs/solvers.md
      - docs/keyword-search.md
  - Indexes:
      - docs/index.md
      - docs/index-format.md
      - docs/scale.md
  - Look-up:
      - CHANGELOG.md
      - docs/api.md
      - docs/reference.md
      - docs/glossary.md
      - docs/benchmarks.md
      - docs/architecture.md
      - examples/index.md
      - notebooks/index.md
