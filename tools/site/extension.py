"""What the site adds to the Markdown pages: its menu, its equations and its generated pages."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import catalog_env
from catalog_env._support.files.outputs import write_text
from tools.site.api import MODULES, api_pages, command_page

REPLAY_PAGE = """# Play a replay

This is `dodge` on the task `proximity`, in which six agents keep a catalog and burn to avoid
debris. Press Play, or click an event. [See and export an episode](../guides/seeing.md) says how
to make your own.

<iframe class="replay" src="../replay.html" title="The replay"></iframe>
"""
FOR_THE_HOME_PAGE = """You can [play a replay](generated/replay.md), or look up
[a Python name](generated/catalog_env.md) or [a command](generated/commands.md).

"""


def _write_generated(app: Sphinx) -> None:
    """Write the pages that come from the code, and record the replay that one of them shows."""
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    pages = api_pages() | {"commands": command_page(), "replay": REPLAY_PAGE}
    for name, text in pages.items():
        write_text(folder / f"{name}.md", text)
    catalog_env.record("dodge", scenario="proximity").save(Path(app.outdir, "replay.html"))


def _toctree(caption: str, pages: list[str]) -> str:
    """Return one part of the site's menu, as a MyST directive."""
    return "\n".join(["```{toctree}", f":caption: {caption}", ":hidden:", "", *pages, "```", ""])


def _add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the site's menu from the lists of the home page, which so stays plain Markdown."""
    if name != "index":
        return
    parts = {}
    for section in source[0].split("\n## ")[1:]:
        caption, _, body = section.partition("\n")
        parts[caption] = re.findall(r"^- \[.*?\]\((.*?)\.md\)", body, re.MULTILINE)
    parts["Tutorials"].append("generated/replay")
    reference = parts.pop("Reference")
    parts["API"] = [f"generated/{page}" for page in (*MODULES, "returned", "commands")]
    parts["Reference"] = reference
    text = source[0].replace("## Tutorials", FOR_THE_HOME_PAGE + "## Tutorials")
    source[0] = "\n".join([text, *(_toctree(*part) for part in parts.items())])


def _visit_inline_math(writer: HTML5Translator, node: nodes.math) -> None:
    """Write an equation in a sentence as MathML, which browsers typeset with no script."""
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _visit_block_math(writer: HTML5Translator, node: nodes.math_block) -> None:
    """Write an equation on its own line as MathML."""
    writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register this extension with Sphinx."""
    app.add_html_math_renderer("mathml", (_visit_inline_math, None), (_visit_block_math, None))
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", _write_generated)
    app.connect("source-read", _add_menu)
