site_name: phifit
site_description: Who mixes with whom, from a survey to an epidemic model
strict: true
use_directory_urls: false
exclude_docs: hooks.py
hooks: [docs/hooks.py]
extra_css: [manual.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/hooks.py:PublicMembers"]
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_signature: false
            show_attribute_values: false
            show_source: false

nav:
  - Start: index.md
  - Worked examples:
      - worked/schools.md
      - worked/country.md
      - worked/measures.md
      - worked/serology.md
      - worked/waves.md
      - worked/couples.md
      - worked/paper.md
      - worked/penalty.md
  - Questions:
      - describing.md
      - fitting.md
      - penalties.md
      - projection.md
      - borrowing.md
      - time.md
      - epidemics.md
      - calibration.md
      - classes.md
      - export.md
      - validation.md
  - Look up:
      - lookup/tables.md
      - lookup/records.md
      - lookup/models.md
      - lookup/reports.md
      - lookup/commands.md
      - lookup/output.md
      - lookup/python.md
      - lookup/socialmixr.md
  - Background:
      - benchmarks.md
      - mathematics.md
      - papers.md
      - changelog.md
      - contributing.md
