"""Sphinx settings for `make docs`. The pages are the Markdown files in docs/, which GitHub shows too."""

import sys
from pathlib import Path

import pdim

sys.path.insert(0, str(Path(__file__).parent))

project = "pdim"
release = pdim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_click", "from_code"]

myst_heading_anchors = 4  # Links may name a heading, as on GitHub. A wrong one fails the build.
default_role = "literal"  # Docstrings mark code with single backticks.
highlight_language = "text"
smartquotes = False  # It would turn the two hyphens of an option into a dash.
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 100

html_theme = "furo"
html_title = f"pdim {release}"
html_static_path = ["wide.css"]
html_css_files = ["wide.css"]
html_show_copyright = False
html_copy_source = False
