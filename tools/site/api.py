"""The site's reference for every public name and command, as MyST made from the docstrings."""

import dataclasses
import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from typer.cli import get_docs_for_click

import catalog_env
from catalog_env.benchmark.cards import Card, Ratio
from catalog_env.cli import commands, train
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.rendering.recording import Recording

MODULES = ("catalog_env", "catalog_env.baselines", "catalog_env.learning", "catalog_env.compiler")
# Users are handed these, and never import them.
RETURNED = (Recording, PolicyResult, Estimate, Card, Ratio)
# The public names that can have no docstring.
DATA = {
    "__version__": "The package's version, as text.",
    "WIDTH": "The number of worlds in a block, which one vector instruction steps together.",
    "block": "In a kernel, `block(SCHEMA, memory, b)` opens block b of a store, as lanes.",
    "world": "In a kernel, `world(SCHEMA, memory, w)` opens world w of a store, as plain numbers.",
    "Array": "The type of a NumPy array, for annotations.",
    "Block": "The type of a store's view of one block of worlds, for annotations.",
    "Lanes": "The type of a value that each world of a block has, for annotations.",
}
_SECTION = re.compile(
    r"^(Args|Attributes|Example|Returns|Raises):\n((?:    .*\n|\n(?=    ))+)", re.M
)


def _plain(text: str) -> str:
    """Escape what Markdown would take for its own marks, except inside `code`."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*<$\[\\])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def _prose(text: str) -> str:
    """Return paragraphs as Markdown. An indented one is an equation, and stays as it is."""
    paragraphs = text.strip("\n").split("\n\n")
    return "\n\n".join(
        f"```text\n{textwrap.dedent(one)}\n```" if one.startswith("    ") else _plain(one)
        for one in paragraphs
    )


def _section(title: str, body: str) -> str:
    """Return a docstring's section, such as its `Args`, as Markdown."""
    body = textwrap.dedent(body).strip()
    if title == "Example":
        return f"**Example**\n\n```python\n{body}\n```"
    if title == "Returns":
        return f"**Returns**\n\n{_prose(body)}"
    entries = (" ".join(entry.split()).partition(": ") for entry in re.split(r"\n(?=\S)", body))
    items = [f"- `{name}`: {_plain(meaning)}" for name, _, meaning in entries]
    return "\n".join([f"**{title.replace('Args', 'Arguments')}**\n", *items])


def markdown(docstring: str) -> str:
    """Return a docstring in Google's style as Markdown."""
    first, *rest = _SECTION.split(docstring + "\n")
    parts = [_prose(first)]
    for title, body, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        parts += [_section(title, body), _prose(after)]
    return "\n\n".join(filter(None, parts))


def _signature(function: Any) -> str:
    """Return a callable's parameters and their defaults, with no types and no `self`."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters))


def _entry(kind: str, heading: str, body: str, fence: str = "````") -> str:
    """Return a directive that describes one Python object. It must have a description."""
    if not body.strip():
        raise ValueError(f"The public {kind} {heading} has no docstring or comment.")
    return f"{fence}{{py:{kind}}} {heading}\n\n{body}\n{fence}\n"


def _public_classes() -> list[type]:
    """Return the classes that have an entry of their own."""
    values = [getattr(module, name) for module in _modules() for name in module.__all__]
    return [value for value in values if inspect.isclass(value)]


@functools.cache
def _source_of(name: str) -> str:
    """Return our code from a class's first line on. Its `__module__` is a name for pickles."""
    for path in Path(catalog_env.__file__).parent.rglob("*.py"):
        if found := re.search(rf"^class {name}\b.*", path.read_text("utf-8"), re.M | re.S):
            return found[0]
    raise LookupError(f"No file defines the class {name}.")


def _our_classes(kind: type) -> list[type]:
    """Return a class and those of its bases that are ours, and have no entry of their own."""
    classes = [kind]
    for base in kind.__mro__[1:]:
        if base in _public_classes():
            break
        if base.__module__.startswith("catalog_env"):
            classes.append(base)
    return classes


def _fields(kind: type) -> Iterator[str]:
    """Yield a dataclass's or a named tuple's public fields, with the comments on them.

    A field that the class's docstring describes needs no comment, and then has no entry of its own.
    """
    if not (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")):
        return
    source = _source_of(kind.__name__)
    for name in inspect.get_annotations(kind):
        line = re.search(rf"^(?:    # (.*)\n)?    {name}: [^#\n]*(?:# (.*))?", source, re.MULTILINE)
        comment = line[2] or line[1] or ""
        is_in_docstring = re.search(rf"`{name}`|^ +{name}: ", kind.__doc__, re.MULTILINE)
        if not name.startswith("_") and (comment or not is_in_docstring):
            yield _entry("attribute", name, _plain(comment))


def _members(kind: type) -> Iterator[str]:
    """Yield the public fields, properties and methods that a class has from our code."""
    seen = set()
    for owner in _our_classes(kind):
        yield from _fields(owner)
        for name, value in vars(owner).items():
            if name.startswith("_") or name in seen:
                continue
            seen.add(name)
            member = getattr(kind, name, None)
            if isinstance(value, property | functools.cached_property):
                yield _entry("property", name, markdown(inspect.getdoc(value) or ""))
            elif inspect.isfunction(member) or inspect.ismethod(member):
                text = markdown(inspect.getdoc(member) or "")
                yield _entry("method", name + _signature(member), text)


def _described(name: str, value: Any, is_made_by_users: bool = True) -> str:
    """Return the entry of one public name."""
    if name in DATA:
        return _entry("data", name, DATA[name])
    if inspect.isclass(value):
        parents = [base.__name__ for base in value.__mro__[1:] if base in _public_classes()]
        inherited = [f"It also has all that `{parents[0]}` has."] if parents else []
        body = "\n\n".join([markdown(inspect.getdoc(value) or ""), *inherited, *_members(value)])
        has_signature = is_made_by_users and not issubclass(value, Exception)
        return _entry("class", name + (_signature(value) if has_signature else ""), body, "`````")
    return _entry("function", name + _signature(value), markdown(inspect.getdoc(value) or ""))


def _modules() -> list[Any]:
    """Return the modules that have public names."""
    return [importlib.import_module(name) for name in MODULES]


def api_pages() -> dict[str, str]:
    """Return a page for each module that has public names, and one for what they return."""
    pages = {}
    for module in _modules():
        entries = [
            _described(name, getattr(module, name))
            for name in sorted(module.__all__, key=str.lower)
        ]
        opening = [f"# `{module.__name__}`", f"```{{py:module}} {module.__name__}\n```"]
        pages[module.__name__] = "\n\n".join([*opening, markdown(inspect.getdoc(module)), *entries])
    opening = ["# Returned objects", "Functions return these. You do not make them yourself."]
    entries = [_described(kind.__name__, kind, is_made_by_users=False) for kind in RETURNED]
    return pages | {"returned": "\n\n".join([*opening, *entries])}


def command_page() -> str:
    """Return a page with the help of every command."""
    parts = ["# Commands"]
    for name, app in (("catalog-env", commands.app), ("catalog-train", train.app)):
        command = typer.main.get_command(app)
        context = typer.Context(command, info_name=name)
        parts.append(get_docs_for_click(obj=command, ctx=context, indent=1, name=name))
    return "\n\n".join(parts)
