site_name: freefloat
site_description: Planning, control and testbed drivers for robots whose base floats
use_directory_urls: false
exclude_docs: /tools/

# The site fetches nothing: it uses the reader's own fonts, and names no repository.
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [style.css]
plugins: [search]
markdown_extensions:
  - attr_list
  - pymdownx.superfences
  - toc: {permalink: true}

# `mkdocs build --strict` fails on any of these.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - start/install.md
      - start/tutorial.md
      - start/first-scenario.md
  - Guides:
      - guides/control.md
      - guides/whole-body.md
      - guides/planning.md
      - guides/capture.md
      - guides/derelicts.md
      - guides/navigation.md
      - guides/faults.md
      - guides/servicing.md
      - guides/approaches.md
      - guides/berthing.md
      - guides/cooperative.md
      - guides/grasp-and-place.md
      - guides/perseus.md
      - guides/plant.md
      - guides/mujoco.md
      - guides/identification.md
      - guides/campaigns.md
      - guides/benchmark.md
      - guides/learning.md
      - guides/mission.md
      - guides/viewing.md
      - guides/testbed.md
      - guides/trackers.md
      - guides/calibration.md
      - guides/extending.md
  - Reference:
      - reference/scenarios.md
      - reference/keys.md
      - reference/notation.md
      - reference/api.md
      - reference/nodes.md
      - reference/recordings.md
      - reference/metrics.md
  - How it works:
      - how-it-works/architecture.md
      - how-it-works/combinations.md
      - how-it-works/plants.md
      - how-it-works/verdict.md
      - how-it-works/reproduction.md
      - how-it-works/benchmarks.md
      - how-it-works/contributing.md
