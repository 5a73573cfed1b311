"""The site builder's guards. `make docs` runs the whole build."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from nbformat import v4

site = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "nbs/_site/build.py")))


def test_a_new_notebook_joins_its_folder_or_stops_the_build():
    sections = site.reading_order({"index", "mean/added", "mean/recover", "mean/low_dim"})
    assert sum(sections.values(), []) == ["mean/low_dim", "mean/recover", "mean/added"]
    with pytest.raises(SystemExit, match="elsewhere/added, stray"):
        site.reading_order({"index", "elsewhere/added", "stray"})


def test_directives_and_hidden_cells_are_left_out():
    sources = ["#| default_exp a", "# | export\nx = 1  # | stays", "#| hide\ny = 2"]
    page = site.as_page(v4.new_notebook(cells=[v4.new_code_cell(source) for source in sources]))
    assert [cell.source for cell in page.cells] == ["x = 1  # | stays"]


def test_missing_files_and_anchors_are_found(tmp_path):
    good, bad = ["#", "b.html#top", "mailto:someone"], ["#top", "b.html#end", "c.png"]
    (tmp_path / "a.html").write_text("".join(f'<a href="{link}"></a>' for link in good + bad))
    (tmp_path / "b.html").write_text('<h1 id="top"></h1>')
    assert site.broken_links(tmp_path) == [f"a.html: broken link {link}" for link in bad]
