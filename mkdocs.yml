site_name: Sirenserve
site_description: Gravitational-wave cosmology with dark, spectral and bright sirens
copyright: The Sirenserve authors, under the MIT licence
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  /figures/*.py
  /site/*.py
  __pycache__/
hooks: [docs/site/pages.py, docs/site/reference.py]
extra_css: [site/style.css]

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [client, server]
          options:
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Sirenserve: index.md
      - Tutorial: tutorial.md
      - Questions and messages: faq.md
      - Glossary: glossary.md
      - gwcosmo.md
  - Bring data: [inputs.md, galaxies.md, catalogue.md, simulate.md]
  - Analyse it:
      [analysis.md, models.md, priors.md, sampling.md, guided.md, folders.md, results.md, scripts.md]
  - Trust the result: [systematics.md, method.md, validation.md, performance.md, references.md]
  - Run a server: [operations.md, gpu.md, benchmark.md, ray.md, deploy.md]
  - Reference: [commands.md, python.md, api.md, development.md]
