title: Process Control, Reproduced
author: the Process Control, Reproduced contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "benchmarks", "binder", "coursework", "data", "docs", "lib", "tests", "tools", "**/.ipynb_checkpoints"]

execute:
  execute_notebooks: force  # booktools.build decides which pages run, as it knows of the library
  timeout: 600
  stderr_output: error

bibtex_bibfiles: [book/reference/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  favicon: book/_static/favicon.svg
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

sphinx:
  extra_extensions: [sphinx_exercise, sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  local_extensions:
    booktools.cells: tools
    booktools.coursework.links: tools
    booktools.equations: tools
    booktools.explorers: tools
    booktools.launch: tools
    booktools.parallel: tools
  config:
    add_module_names: false
    autodoc_default_options:
      members: true
      # Methods that the library's parts call on each other. They are not public.
      exclude-members: >-
        candidates, check, controller, cooling, covers, discharge, equations, errors, expression,
        features, frozen, heating, index, is_menu, matrix, normalise, output,
        page_values, rate_constant, resting_concentration, resting_heating, routing,
        present_state, regressors, total, with_weights
      inherited-members: Warning, Protocol, Generic, Parameters, Guarded
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_attr_annotations: false
    napoleon_use_param: false  # or names that share a description would each repeat it
    napoleon_custom_sections: [[Attributes, params_style]]
    toc_object_entries: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_title: Process Control, Reproduced
    myst_heading_anchors: 3
    nb_execution_show_tb: true  # a failing cell is then a warning that shows its error
    nb_merge_streams: true
    nb_render_markdown_format: myst
