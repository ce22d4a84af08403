"""Sphinx's settings for the manual: sphinx-build -W -b html docs build/html"""

from sphinx.util import logging

import fastfctl

project = "fastfctl"
author = "The fastfctl developers"
copyright = author
release = fastfctl.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinxcontrib.bibtex",
]
html_theme = "furo"
html_title = f"{project} {release}"
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

# Links to headings, and the glossary, are written so that a plain Markdown viewer shows them too.
myst_heading_anchors = 3
myst_enable_extensions = ["attrs_block", "deflist"]
# Primes and minus signs in formulas stay as they are typed.
smartquotes = False

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"

# The reference has a page for each name in `__all__`, so a new public name needs no entry here.
autosummary_ignore_module_all = False
autosummary_imported_members = True
# Some file systems do not tell `roots` from `Roots`.
autosummary_filename_map = {"fastfctl.Roots": "fastfctl.Roots-class"}
autodoc_member_order = "bysource"
# The docstrings give the types, and list the attributes.
autodoc_typehints = "none"
numpydoc_show_class_members = False
add_module_names = False
default_role = "py:obj"


def _skip_bare_fields(app, what, name, member, skip, options):
    """Leave out the fields of a named tuple, which its class's docstring describes."""
    is_bare_field = str(member.__doc__).startswith("Alias for field number")
    return True if is_bare_field else None


def _check_coverage(app, environment):
    """Warn of any public name that the reference lacks."""
    described = environment.get_domain("py").objects
    for name in fastfctl.__all__:
        if f"fastfctl.{name}" not in described:
            logging.getLogger(__name__).warning("the reference lacks fastfctl.%s", name)


def setup(app):
    """Sphinx calls this before it reads the pages."""
    app.connect("autodoc-skip-member", _skip_bare_fields)
    app.connect("env-check-consistency", _check_coverage)
