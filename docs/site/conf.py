"""Sphinx's settings. The source is the whole repository, so that links lead where they do on a code host."""

import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import sweep

# The sidebar. Every page must be in it.
CONTENTS = {
    "Learn": "tutorial other-tools",
    "Recipes": "recipes/*",
    "Gallery": "gallery/README gallery/*",
    "Models": "language indices events-and-data delays chance",
    "Runs and analyses": "running records analyses growth bifurcations optimum control fitting sensitivity",
    "Tools": "plots study-files command-line large-studies functions",
    "Help": "troubleshooting methods solver-details",
    "About": "performance architecture ../CONTRIBUTING",
}

project, release = "popsweep", sweep.__version__
root_doc, include_patterns = "README", ["README.md", "CONTRIBUTING.md", "docs/**.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
default_role, highlight_language = "literal", "text"

myst_enable_extensions, myst_heading_anchors = ["dollarmath", "html_image"], 4
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_param, napoleon_use_rtype, napoleon_use_ivar = False, False, True
smartquotes = False  # Readers copy arguments such as "max".

html_theme, html_title, html_math_renderer = "furo", "popsweep", "mathml"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_copy_source = html_use_index = False
copybutton_prompt_text = ">>> "


def _function_reference() -> str:
    """Return the directives that describe each public name from its docstring."""
    lines = []
    for module, title in ((sweep, "Models and analyses"), (sweep.plot, "Plots")):
        lines += [f"## {title}", "```{eval-rst}"]
        lines += [f".. automodule:: {module.__name__}"] * (module is sweep.plot)
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if isinstance(value, type):
                members = "" if issubclass(value, Exception) else "\n   :members:\n   :inherited-members:"
                lines.append(f".. autoclass:: {path}{members}")
            elif callable(value):
                lines.append(f".. autofunction:: {path}")
        lines.append("```")
    return "\n\n".join(lines)


def _add_generated_text(_app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for caption, names in CONTENTS.items():
            paths = "\n".join(f"docs/{name}".replace("docs/../", "") for name in names.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{paths}\n```\n"
    elif page == "docs/functions":
        source[0] += f"\n{_function_reference()}\n"


def _write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so mathematics needs no script, font or network."""
    writer.body.append(convert(node.astext(), display="inline" if isinstance(node, nodes.math) else "block"))
    raise nodes.SkipNode


def _copy_home_page(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Register the hooks above."""
    app.connect("source-read", _add_generated_text)
    app.connect("build-finished", _copy_home_page)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
