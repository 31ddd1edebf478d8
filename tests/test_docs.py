"""The code in the README and the docs runs, links lead somewhere, and tables are today's."""

import dataclasses
import itertools
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import catalog_env
from catalog_env._support.files.assignments import value_text
from catalog_env.cli import commands, train
from catalog_env.policies.loading import installed_policies
from catalog_env.scenario.presets import PRESETS
from tests.driving import HAS_REGISTRY
from tools.figures.pages import MAKERS, PAGES, ROOT, blocks

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
WITH_CODE = [page for page in PAGES if re.search("```(python|sh)", page.read_text("utf-8"))]
SHORTER = {
    "evaluate": ["--episodes", "2", "--set", "duration={}"],
    "sweep": ["--episodes", "2", "--set", "duration={}"],
    "tune": ["--trials", "12", "--episodes", "2", "--set", "duration={}"],
    "check": ["--episodes", "8"],
    "render": ["--every", "100"],
}


def the_rule_learns_and_ends_in_a_table_and_a_figure(names):
    mine, untrained, rival = catalog_env.Scores.load("scores.csv")
    assert len(mine.runs) == 3
    assert untrained.total.value < 0.1
    assert min(run.total.value for run in mine.runs) > rival.total.high
    assert Path("scores.pdf").read_bytes().startswith(b"%PDF")
    assert "my rule" in Path("table.tex").read_text("utf-8")


def fuel_falls_with_the_discount(names):
    fuel = [result["fuel"].mean for result in names["results"]]
    assert fuel[0] > fuel[1] > fuel[2]


def both_designs_meet_the_requirement(names):
    assert list(names["errors"].values()) == pytest.approx([65, 65], abs=20)


def the_force_multiplies_the_error(names):
    for before, after in zip(names["before"], names["pushed"], strict=True):
        assert after["position_error"].mean > 3 * before["position_error"].mean


# What each tutorial tells its reader to expect, as a check of the names that its code leaves.
CLAIMS = {
    "docs/tutorials/change-the-model.md": the_force_multiplies_the_error,
    "docs/tutorials/train.md": the_rule_learns_and_ends_in_a_table_and_a_figure,
    "docs/tutorials/reproduce.md": fuel_falls_with_the_discount,
    "docs/tutorials/mission.md": both_designs_meet_the_requirement,
}


def run_command(line, capsys):
    program, *arguments = shlex.split(line, comments=True)
    saved = None
    if ">" in arguments:
        *arguments, _, saved = arguments
    command = typer.main.get_command(train.app if program == "catalog-train" else commands.app)
    # These take minutes or start Ray, and have tests of their own. Here they only have to parse.
    if program == "catalog-train":
        command.make_context(program, arguments)
    elif {"reproduce", "score", "compile", "--workers", "--ray"} & set(arguments) or ".zip" in line:
        command.commands[arguments[0]].make_context(program, arguments[1:])
    else:
        capsys.readouterr()
        # The least multiple of 30 s that is a whole number of any named preset's steps
        steps = [int(PRESETS[word].get("time_step", 1)) for word in arguments if word in PRESETS]
        shorter = [word.format(math.lcm(30, *steps)) for word in SHORTER.get(arguments[0], [])]
        command.main([*arguments, *shorter], standalone_mode=False)
        if saved:
            Path(saved).write_text(capsys.readouterr().out, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    if "pettingzoo.make" in page.read_text("utf-8") and not HAS_REGISTRY:
        pytest.skip("PettingZoo has ids from 1.27 on")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, ran = {}, 0
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            (script := tmp_path / f"block_{ran}.py").write_text(code, "utf-8")  # Numba reads it.
            exec(compile(code, str(script), "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("catalog-"):
                    run_command(line, capsys)
        elif language in ("toml", "csv"):
            assert any(code == path.read_text("utf-8") for path in Path("examples").glob("*.*"))
        ran += language in ("python", "sh")
    assert ran
    if check := CLAIMS.get(page.relative_to(ROOT).as_posix()):
        check(names)


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pages
def test_every_table_of_results_is_generated(page):
    text = page.read_text("utf-8")
    for block in blocks(page):
        assert block.kind in MAKERS
        text = text.replace(block.text, "")
    assert not re.findall(r"^\|.*\d ± \d.*", text, re.MULTILINE)


@pytest.mark.parametrize("kind", ["parameters", "observation", "tasks", "units"])
def test_reference_tables_are_those_of_the_code(kind):
    found = [block for page in PAGES for block in blocks(page) if block.kind == kind]
    assert found
    assert [block.text for block in found] == [block.made() for block in found]


@pytest.mark.slow
@pytest.mark.parametrize(("number", "policy"), [(0, "lookahead"), (0, "cbba"), (2, "hysteresis")])
def test_a_row_of_results_is_what_todays_code_gives(number, policy):
    block = [b for b in blocks(ROOT / "docs/reference/results.md") if b.kind == "results"][number]
    command = next(c for c in block.commands if "evaluate" in c)
    options = itertools.dropwhile(lambda word: not word.startswith("--"), command)
    alone = dataclasses.replace(block, commands=[[*command[:2], policy, *options]])
    cells = alone.made().splitlines()[-1].split("|")[2:-1]
    row = next(line for line in block.text.splitlines() if f"| `{policy}` |" in line)
    # Another processor rounds otherwise, and a long episode can then take another course.
    for printed, today in zip(row.split("|")[-1 - len(cells) : -1], cells, strict=True):
        if " to " in today:  # A median
            continue
        (mean, width), (expected, _) = (
            map(float, cell.replace(",", "").split("±")) for cell in (printed, today)
        )
        assert mean == pytest.approx(expected, abs=width / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "runs", "names"),
    [
        (1, ["learned"], ["docs/reference/suite-1.md"]),
        (2, [f"learned:run={k}" for k in range(3)], ["README.md", "docs/reference/benchmark.md"]),
    ],
)
def test_a_score_on_the_leaderboard_is_what_todays_code_gives(suite, runs, names):
    today = catalog_env.score({"learned": runs}, "paper", suite=suite)[0].total.value
    for name in names:
        text = (ROOT / name).read_text("utf-8")
        printed = re.search(r"\| `learned`[^|]*\| target \| \w+ \| ([\d.]+)", text)
        assert float(printed[1]) == pytest.approx(today, rel=0.02)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {catalog_env.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_policy_and_public_name_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    for name, point in installed_policies().items():
        assert f"`{name}`" in text
        for key, field in point.load().Parameters.model_fields.items():
            assert f"`{key}={value_text(field.default)}`" in text
    for name in catalog_env.__all__:
        assert re.search(rf"[`.]{name}\b", text), name


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", (ROOT / "docs/index.md").read_text("utf-8"), re.M)
    others = {page for page in PAGES if page.name not in ("README.md", "index.md")}
    assert {ROOT / "docs" / name for name in listed} == others
