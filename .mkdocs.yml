site_name: bayrel
theme: {name: readthedocs, highlightjs: false}
nav:
  - Start: [index.md, methods.md, examples.md, gallery.md, migrating.md]
  - Use: [inputs.md, pymc.md, updating.md, lifetime.md, systems.md, reporting.md, site-data.md, geo-models.md, geo-limit-states.md, decisions.md, costly.md]
  - Look up: [theory.md, failures.md, limits.md, performance.md, api.md, architecture.md, contributing.md]
validation: {anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            members_order: alphabetical
            show_bases: false
            show_root_toc_entry: false
            show_source: false
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
