"""Sphinx's settings. The site is the repository's own pages, with the README as its home."""

import re

import stageboost

project, release = "stageboost", stageboost.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "benchmarks/README.md"]
templates_path = ["docs/templates"]  # autosummary looks from the root
smartquotes = False  # in a docstring, "auto" is code
myst_heading_anchors = 3
html_theme, html_show_copyright, html_show_sourcelink = "furo", False, False

autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "object,tuple,BaseException"}
numpydoc_show_class_members = numpydoc_class_members_toctree = False


def add_navigation(app, name, source):
    """The sidebar is made from the README's table of pages, so that there is only one list."""
    if name == root_doc:
        manual = source[0].partition("## Manual")[2]
        for part, links in re.findall(r"^\| (.+) \| (\[.+) \|$", manual, re.MULTILINE):
            pages = re.findall(r"\[(.+?)\]\((.+?)\)", links)
            entries = "".join(f"{title} <{path}>\n" for title, path in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{entries}```\n"


def skip_member(app, kind, name, member, skip, options):
    """A class's page lists the package's own methods. Its docstring has the fitted attributes."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    own = module.startswith("stageboost") and not name.endswith(("_", "_request"))
    return None if own else True


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_member)
