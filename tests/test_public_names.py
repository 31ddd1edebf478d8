"""`help()` and editors show only the signature and the docstring, so those must be enough."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

import pytest

import catalog_env
from catalog_env import baselines
from tests.release.offer import MODULES

# Users receive these, and do not make them.
RECEIVED = ("InputError", "Results", "Scores", "Snapshot")


def public():
    for module in map(importlib.import_module, set(MODULES) - {"catalog_env.compiler"}):
        for name in module.__all__:
            if callable(thing := getattr(module, name)) and name not in RECEIVED:
                yield name, thing


@pytest.mark.parametrize("name", sorted(dict(public())))
def test_a_docstring_names_every_argument_and_gives_an_example(name):
    thing = dict(public())[name]
    text = thing.__doc__ + (thing.__init__.__doc__ or "" if inspect.isclass(thing) else "")
    parameters = inspect.signature(thing).parameters.values()
    named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    assert [word for word in named if not re.search(rf"\b{word}\b", text)] == []
    assert set(named) >= set(getattr(getattr(thing, "Parameters", None), "model_fields", ()))
    assert "Example:" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(baselines.__all__) - {"Auction", "tuned"}))
def test_a_baselines_example_is_written_in_its_file_and_plays_that_baseline(name, capsys):
    kind = getattr(baselines, name)
    example = textwrap.dedent(kind.__doc__.partition("Example:\n")[2])
    sources = (Path(baselines.__path__[0])).glob("*.py")
    assert any(example in path.read_text("utf-8") for path in sources)
    exec(example, {"catalog_env": catalog_env, name: kind})
    assert re.search(rf"^{kind.name}\b.* ± ", capsys.readouterr().out, re.MULTILINE)
