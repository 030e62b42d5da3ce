"""Sphinx settings. The site builds and reads without a network."""

import inspect

import mixsurv

project = "mixsurv"
version = release = mixsurv.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3

html_theme = "furo"
html_title = f"mixsurv {release}"
html_show_copyright = False
html_copy_source = False

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_param = False  # keeps parameters that share a description together
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def skip_scikit_learn(app, what, name, member, skip, options):
    """Leave out what the fitters inherit from BaseEstimator, such as metadata routing."""
    is_routing = name.startswith("set_") and name.endswith("_request")
    is_theirs = inspect.isfunction(member) and member.__module__.startswith("sklearn")
    return True if is_routing or is_theirs else None


def setup(app):
    app.connect("autodoc-skip-member", skip_scikit_learn)
