"""The site. From the repository's root: python -m sphinx -W -E -c docs . site"""

import pybia

project, release = "pybia", pybia.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "vignettes/*.md"]
exclude_patterns = [".*", "build", "site"]

myst_heading_anchors = 3
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_output_stderr = "remove"  # progress bars
nb_merge_streams = True

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
strip_signature_backslash = True  # without it, loglik_ loses its underscore

html_theme = "furo"
html_title = f"pybia {release}"
html_show_copyright = False
html_extra_path = ["site/index.html"]
html_static_path = ["site/tables.css"]
html_css_files = ["tables.css"]


def skip_cells_without_data(app, name, source):
    if ":tags: [needs-alzheimer]" in source[0]:
        try:
            pybia.datasets.load_alzheimer()
        except OSError:
            source[0] = source[0].replace("[needs-alzheimer]", "[skip-execution]")


def setup(app):
    app.connect("source-read", skip_cells_without_data)
