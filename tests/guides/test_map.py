"""The map of the paper is complete, and each of its rows leads where it says."""

import json
import re
from importlib import import_module
from pathlib import Path

import pytest

NOTEBOOKS = Path(__file__).parents[2] / "nbs"
COUNTS = {"Theorem": 18, "Corollary": 6, "Lemma": 20, "Algorithm": 11, "Definition": 9, "Remark": 1}
MENTION = re.compile(
    r"(Theorem|Corollar|Lemma|Algorithm|Definition|Remark)(?:y|ies|s)?\s+(\d+(?:(?:,|\s+and|\s+to)\s+\d+)*)"
)


def prose(name):
    cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def results_in(text):
    """Every (kind, number) named, also in forms such as "Lemmas 1, 2 and 11 to 13"."""
    for kind, numbers in MENTION.findall(text):
        for first, last in re.findall(r"(\d+)(?:\s+to\s+(\d+))?", numbers):
            for number in range(int(first), int(last or first) + 1):
                yield kind.replace("Corollar", "Corollary"), number


ROWS = re.findall(r"^\| (.+) \| .+ \| \[(.+)\]\((.+)\) \|(.*)\|$", prose("guides/map"), re.M)


def test_every_result_has_exactly_one_row():
    listed = [result for row in ROWS for result in results_in(row[0])]
    expected = [(kind, i + 1) for kind, count in COUNTS.items() for i in range(count)]
    assert sorted(listed) == sorted(expected)


@pytest.mark.parametrize(("results", "name", "link", "functions"), ROWS, ids=[r[0] for r in ROWS])
def test_the_notebook_names_the_result_and_defines_the_functions(results, name, link, functions):
    assert link == f"../{name}.ipynb"
    assert set(results_in(results)) <= set(results_in(prose(name)))
    module = import_module("robustgauss." + name.replace("/", "."))
    for function in re.findall(r"`(\w+)`", functions):
        assert getattr(module, function).__module__ == module.__name__
