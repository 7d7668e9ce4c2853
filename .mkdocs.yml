site_name: bayrel
theme: {name: readthedocs, highlightjs: false}
nav:
  - Learn: [index.md, idea.md, tutorial-uncertainty.md, tutorial-site.md, tutorial-structure.md, methods.md, examples.md, gallery.md, migrating.md]
  - Use: [inputs.md, pymc.md, updating.md, lifetime.md, systems.md, reporting.md, site-data.md, geo-models.md, geo-limit-states.md, decisions.md, costly.md]
  - Look up: [api.md, theory.md, failures.md, limits.md, validation.md, performance.md, architecture.md, contributing.md]
validation: {anchors: warn}
