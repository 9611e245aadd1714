"""The manual as a website: make docs"""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import unifgpu

project, release, copyright = "unifgpu", unifgpu.__version__, "the unifgpu authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autosummary_generate = False
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype, napoleon_use_param = True, False, False

html_theme, html_title, html_math_renderer = "furo", "unifgpu", "mathml"
html_show_sourcelink = html_show_copyright = False


def write_reference(app: Any) -> None:
    """A page for each public name, and a table of them for each module."""
    (folder := Path(app.srcdir) / "api").mkdir(exist_ok=True)
    for module in (unifgpu, unifgpu.convert, unifgpu.distributions, unifgpu.nulls):
        own = module.__name__.replace(".engine", "")
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        for name in names:
            how = "class" if inspect.isclass(getattr(module, name)) else "function"
            members = "   :members:\n   :inherited-members: dict, tuple, Mapping\n" * (how == "class")
            page = f"{name}\n{'=' * len(name)}\n\n.. auto{how}:: {module.__name__}.{name}\n{members}"
            (folder / f"{own}.{name}.rst").write_text(page)
        table = f".. currentmodule:: {module.__name__}\n\n.. autosummary::\n   :signatures: none\n\n"
        table += "".join(f"   {name}\n" for name in names)
        pages = "\n.. toctree::\n   :hidden:\n\n" + "".join(f"   {own}.{name}\n" for name in names)
        (folder / f"{own}.rst").write_text(f"{own}\n{'=' * len(own)}\n\n{table}{pages}")


def as_written(app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    """Outside code, a docstring's stars and bars are mathematics, not markup."""
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[k] = re.sub(r"(`[^`]*`)|[*|]", lambda match: match[1] or f"\\{match[0]}", line)


def as_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers draw it themselves, so the manual needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<p style="padding: 0.5em">{formula}</p>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("builder-inited", write_reference, priority=100)
    app.connect("autodoc-process-docstring", as_written, priority=100)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
