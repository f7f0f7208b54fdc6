# The manual. `make docs` builds it into site/. It loads nothing from a network.
site_name: Lippmann
site_description: Effective stiffness, conductivity and permeability of composites, with error bars
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [manual.css]
extra_javascript: [search.js]

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  # A key such as voxel_size is one word. A query is always split at its dashes, so the pages must be too.
  - search: { separator: '[\s\-,:=\[\]()"`/]+|\.(?!\d)' }

markdown_extensions:
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-composite.md
      - tutorials/your-scan.md
      - tutorials/ply.md
      - tutorials/moulded.md
      - tutorials/rock.md
      - tutorials/curve.md
      - tutorials/notebook.ipynb
      - tutorials/slurm.md
  - How-to:
      - how-to/install.md
      - how-to/solve-your-files.md
      - how-to/describe-a-material.md
      - how-to/bring-your-geometry.md
      - how-to/get-a-permeability.md
      - how-to/follow-a-path.md
      - how-to/get-a-margin.md
      - how-to/doubt-a-constant.md
      - how-to/reach-a-precision.md
      - how-to/sweep.md
      - how-to/resume.md
      - how-to/choose-a-scheme.md
      - how-to/export.md
      - how-to/use-python.md
      - how-to/run-in-parallel.md
      - how-to/use-a-gpu.md
      - how-to/set-up-a-cluster.md
      - how-to/use-the-service.md
      - how-to/troubleshooting.md
      - Extend Lippmann:
          - how-to/add-a-study.md
          - how-to/add-a-microstructure.md
          - how-to/add-a-green-operator.md
          - how-to/write-a-kernel.md
  - Explanation:
      - explanation/errors.md
      - explanation/method.md
      - explanation/scans.md
      - explanation/materials.md
      - explanation/stresses.md
      - explanation/flow.md
      - explanation/curves.md
      - explanation/validation.md
      - explanation/performance.md
      - explanation/glossary.md
  - Reference:
      - reference/commands.md
      - reference/campaign-file.md
      - reference/cluster-file.md
      - reference/python.md
      - reference/files.md
      - reference/tables.md
      - reference/output.md
      - reference/store.md
      - reference/conventions.md
  - Technical reference:
      - technical/schemes.md
      - technical/estimators.md
      - technical/generators.md
      - technical/architecture.md
