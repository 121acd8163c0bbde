# This is a book for Jupyter Book 1. Version 2 does not read this file, and makes no pages.
title: Hypothesis Testing via Euclidean Separation
author: The eucsep developers
copyright: "2026"
# Without these two lines the build runs the notebooks that it finds inside .venv.
only_build_toc_files: true
exclude_patterns: [".*", "_build", "runs", "README.md"]

execute:
  execute_notebooks: force  # the cache would not notice a change in the library
  timeout: 600

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

latex:
  latex_engine: xelatex
  latex_documents:
    targetname: eucsep.tex

# The address turns on the repository's link, the launch buttons, and installing from the repository.
repository:
  url: ""  # such as https://github.com/OWNER/NAME; the publishing workflow fills it in
  branch: main

launch_buttons:
  binderhub_url: ""

sphinx:
  recursive_update: true
  local_extensions:
    plain_markdown: book/_ext
    long_tables: book/_ext
    citations: book/_ext
    publishing: book/_ext
  config:
    # Jupyter Book's own list without sphinx_thebe, whose script fails on every page, then ours.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - plain_markdown
      - long_tables
      - citations
      - publishing
    html_context:
      default_mode: auto  # else the theme logs an error on a first visit
    nb_execution_raise_on_error: true  # else a failed notebook exits 0
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst  # computed sentences hold maths
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    # The results that a sweep reads are shown as their plain text.
    suppress_warnings: [mystnb.unknown_mime_type]
    nb_output_stderr: remove  # progress bars
    myst_heading_anchors: 3
    html_use_index: false  # no page links to the indexes; search takes their place
    html_domain_indices: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js, search.js]
    copybutton_prompt_text: '>>> |\.\.\. |\$ '  # copy the commands alone, without their output
    copybutton_prompt_is_regexp: true
    latex_additional_files: [book/_ext/bbm.sty]
    latex_domain_indices: false
    latex_elements:
      extraclassoptions: openany,oneside
      printindex: ""
      # The text font lacks these signs. They are set last, since unicode-math claims some of them.
      preamble: |
        \usepackage{newunicodechar}
        \AtBeginDocument{
          \newunicodechar{⪯}{\ensuremath{\preceq}}
          \newunicodechar{⪰}{\ensuremath{\succeq}}
          \newunicodechar{ᵀ}{\textsuperscript{T}}
          \newunicodechar{ᵢ}{\textsubscript{i}}
          \newunicodechar{ₖ}{\textsubscript{k}}
        }
        \setcounter{secnumdepth}{-2}  % the chapters' numbers are in their titles
        \addto\captionsenglish{\renewcommand{\contentsname}{Contents}}
        \renewcommand{\_}{\textunderscore\allowbreak}  % so that long names can wrap
    html_theme_options:
      navbar_persistent: []  # else there are two search bars
    # With type hints in signatures, the strict build warns about every numpy type.
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]]
