from sklearn_seqfwer import __version__

project = "sklearn-seqfwer"
release = __version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_show_copyright = False
