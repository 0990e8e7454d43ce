"""Sphinx settings for the manual and the API reference."""

import skpce

project, release = "skpce", skpce.__version__
copyright = "The skpce developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
# Inherited docstrings refer to labels in scikit-learn's own manual.
suppress_warnings = ["ref.ref"]
myst_heading_anchors = 3
html_theme_options = {"page_width": "1100px"}

# The reference lists each module's __all__, so it cannot fall behind.
autosummary_ignore_module_all = False
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
