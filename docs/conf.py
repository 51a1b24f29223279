"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build``."""

import qualreg

project = "qualreg"
release = qualreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
