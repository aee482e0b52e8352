"""The manual as a site: `sphinx-build -W docs build/site`, with the `docs` extra installed."""

from pygments.lexers import TextLexer

import rtaad

project = "rtaad"
release = rtaad.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]

html_theme = "furo"
html_title = f"rtaad {release}"
html_show_copyright = html_copy_source = False

myst_heading_anchors = 4
highlight_language = "none"
default_role = "code"  # backticks mean in a docstring what they mean in Markdown

autodoc_typehints = "none"  # the docstrings give types, with shapes and units
autodoc_member_order = "bysource"
numpydoc_show_class_members = numpydoc_class_members_toctree = False


def without_signature(app, what, name, thing, options, signature, returns):
    """Users are given these, and do not make them."""
    return ("", None) if name in ("rtaad.Model", "rtaad.Evaluation") else None


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", without_signature, priority=400)
