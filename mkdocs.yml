site_name: torsomap
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types are in the annotations.
            docstring_options: {warn_missing_types: false}
            preload_modules: [torsomap_core, acquisition, hardware_sim, processing]
            filters: ["!^_"]
            extensions: [docs/fields.py]
            show_labels: false
            show_root_toc_entry: false
            show_source: false
            separate_signature: true
nav:
  - index.md
  - Tasks:
      - getting-started.md
      - bedside.md
      - lab-recording.md
      - your-files.md
      - review.md
      - figures.md
      - maps-and-heart.md
      - cohorts.md
      - doubts.md
      - python-api.md
  - Hardware:
      - layouts.md
      - amplifiers.md
      - qualify.md
      - hardware-in-the-loop.md
  - Methods:
      - methods/late-potentials.md
      - methods/conditioning.md
      - methods/doubts.md
      - methods/maps.md
      - methods/heart.md
      - methods/simulator.md
      - references.md
  - Validation:
      - validation/data.md
      - validation/late-potentials.md
      - validation/beats.md
      - validation/doubts.md
      - validation/wiring.md
      - validation/maps.md
      - validation/heart.md
      - validation/devices.md
      - validation/recording.md
      - validation/dashboard.md
      - validation/speed.md
  - Formats:
      - formats/results.md
      - formats/recording.md
      - formats/bus.md
      - formats/serial-protocol.md
      - formats/generic-frame.md
  - API reference:
      - api/torsomap.md
      - api/methods.md
      - api/frames.md
  - Development:
      - architecture.md
      - contributing.md
