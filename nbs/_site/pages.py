"""Turn a notebook into a page: drop nbdev's directives, and fold what a reader can pass over."""

import ast
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from .frames import player

WIDGET = "application/vnd.jupyter.widget-view+json"


def is_check(node: ast.AST) -> bool:
    called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    return isinstance(node, ast.Assert) or bool(re.match(r"test_|.*\bassert_", called))


def folded_as(cell: NotebookNode, exported: bool) -> str | None:
    """What to call a cell that is folded away whole, or None if it stays in sight."""
    if "solution" in cell.metadata.get("tags", []):
        return "the solution in code"
    tree = ast.parse(re.sub(r"^[%!].*", "", cell.source, flags=re.M))
    if all(isinstance(node, ast.Import | ast.ImportFrom) for node in tree.body):
        return "imports"
    defines = any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in tree.body)
    if any(map(is_check, ast.walk(tree))) and not (exported or defines or cell.outputs):
        return "a check"
    return None


def fold(cell: NotebookNode, tag: str, what: str) -> None:
    cell.metadata.tags = [tag]
    cell.metadata.mystnb = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}


def split_imports(cell: NotebookNode) -> list[NotebookNode]:
    """A cell's opening imports as a cell of their own, and then the rest."""
    head = re.match(r"(?:(?:from \S+ )?import (?:\([^)]*\)|.*)\n+)+(?=\S)", cell.source)
    if not head or folded_as(cell, exported=False) not in (None, "a check"):
        return [cell]
    cell.source = cell.source[head.end() :]
    return [new_code_cell(head[0].strip()), cell]


def code_cells(cell: NotebookNode, root: str, to_copy: bool) -> list[NotebookNode]:
    """What the site shows for a code cell. A demo becomes a player, any other widget a picture."""
    directives = set(re.findall(r"^# ?\| *(\w+)", cell.source, re.M))
    cell.source = re.sub(r"^# ?\|.*\n?", "", cell.source, flags=re.M).strip()
    if "hide" in directives or not cell.source:
        return []
    exported, live = bool(directives & {"export", "exporti"}), False
    for output in cell.outputs:
        if output.get("data", {}).pop(WIDGET, None) and (html := player(cell.source, root)):
            output.data, live = {"text/html": html}, True
    cells = [cell] if to_copy or live else split_imports(cell)
    for each in cells:
        draws = any("image/png" in output.get("data", {}) for output in each.outputs)
        if what := folded_as(each, exported):
            fold(each, "hide-cell", what)
        elif "hide-input" in each.metadata.get("tags", []) or (draws and not (to_copy or exported)):
            fold(each, "hide-input", "the code")
    return cells


def as_page(notebook: NotebookNode, name: str, to_copy: bool = False) -> NotebookNode:
    """The notebook as the site shows it. Unless its code is `to_copy`, figures hide theirs."""
    root = "../" * name.count("/")
    notebook.cells = [
        shown
        for cell in notebook.cells
        for shown in (code_cells(cell, root, to_copy) if cell.cell_type == "code" else [cell])
    ]
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook
