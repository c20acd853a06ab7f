site_name: lagrange
site_description: Lagrangean decomposition with proved bounds
use_directory_urls: false # So that the site opens from a folder, with no server.
strict: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
not_in_nav: source/

hooks: [scripts/site_pages.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            merge_init_into_class: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Where to start: start.md
  - Learning: [concepts.md, tutorial.md, glossary.md]
  - How to:
      - Build a decomposition: models.md
      - Choose a dual method: methods.md
      - Close the gap: search.md
      - Solve a model from its file: mip.md
      - Tie two structures together: conflicts.md
      - pricing.md
      - Solve a stochastic program: stochastic.md
      - Commit a power system: uc.md
      - Route vehicles: vrp.md
      - Make a study: studies.md
      - Run for long: scaling.md
      - Certify a search: certificates.md
      - Extend lagrange: extending.md
  - Problems: [sst.md, kris.md, kstab.md, stable-set.md, densest.md, boxqp.md, wcm.md, worked.md]
  - Reference:
      - command-line.md
      - Model files: model-files.md
      - Graph files: formats.md
      - cuts.md
  - API:
      - Overview: api.md
  - Project: [benchmarks.md, instances.md, sources.md, versions.md, architecture.md, contributing.md]
