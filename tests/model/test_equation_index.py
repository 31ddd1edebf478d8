"""The index of the paper's equations in docs/model.md is whole and true."""

import ast
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/model.md"
CITATION = r"Eq\. \(\d+\)|Algorithm 1"
SECTION = PAGE.read_text("utf-8").split("## The paper's equations")[1].split("\n## ")[0]
ROWS = [
    line.split("|")[1:-1] for line in SECTION.splitlines() if re.match(rf"\| ({CITATION})", line)
]


def test_the_index_has_all_seventeen_equations_and_the_algorithm():
    listed = {cited for row in ROWS for cited in re.findall(CITATION, row[0])}
    assert listed == {"Algorithm 1", *(f"Eq. ({number})" for number in range(1, 18))}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[1].strip())
def test_the_function_and_its_twin_exist_and_cite_their_equations(row):
    for cell in row[2:]:
        name, path = re.search(r"\[`(\w+)`\]\((.+?)\)", cell).groups()
        tree = ast.parse((PAGE.parent / path).read_text("utf-8"))
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        docstrings = [ast.get_docstring(node) or "" for node in functions if node.name == name]
        cited = set(re.findall(CITATION, " ".join(" ".join(docstrings).split())))
        assert cited >= set(re.findall(CITATION, row[0])), f"{name} in {path}"
    assert "(../tests/reference/" in row[3]
    assert "(../tests/" not in row[2]
