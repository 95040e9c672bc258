title: Optimized trajectory unraveling
author: The unraveling contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force  # a cache would not notice a change in lib/
  timeout: 1200
  stderr_output: error  # a Python warning fails the build

bibtex_bibfiles: [book/references.bib]

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.viewcode]
  local_extensions:
    downloads: book/_ext
    figures: book/_ext
    labels: book/_ext
    offline: book/_ext
    outputs: book/_ext
    parallel: book/_ext
    stamp: book/_ext
  config:
    nb_execution_show_tb: true  # as a warning, which fails the build; an exception would lose it between processes
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    autodoc_typehints: none
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    copybutton_prompt_text: '>>> |\.\.\. ?'  # an example is copied without its prompts and outputs
    copybutton_prompt_is_regexp: true
    myst_ref_domains: [std, math, cite]  # not py, where an equation may have a namesake
    default_role: literal
    toc_object_entries: false
    bibtex_default_style: plain
    mathjax_path: mathjax/tex-chtml-full.js
    mathjax3_config:
      options: {enableMenu: false}  # its other renderers are not shipped
      tex:
        macros:
          tr: '\operatorname{tr}'
          id: '\mathbb{1}'
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [[book.js, {defer: defer}]]
    html_favicon: book/_static/favicon.svg
    html_show_search_summary: false  # summaries are fetched, which a page opened from a folder may not do
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # otherwise the search box stands twice, and the phone menu is dead
