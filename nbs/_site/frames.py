"""Demos that work with no kernel: controls over frames that are drawn when the site is built."""

import ast
import hashlib
import itertools
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parents[2] / "build/site/static/frames"

# The controls that each demo keeps, and their values besides the opening one. None is all of them.
# There is a frame for each combination, so keep them few.
CONTROLS: dict[str, dict[str, list[Any] | None]] = {
    "be_the_adversary": {"distance": [0.0, 1.0, 1.5, 2.0, 3.0, 6.0, 9.0]},
    "explore": {"level": [0.9, 0.999]},
    "slabs_and_ball": {"median": ["containment"], "directions": [2, 4, 6, 12]},
    "step_through_filter": {"step": None},
    "swap_subroutines": {"median": None},
    "watch_the_rounds": {"round": None},
}


def choices(control: Any, values: list[Any] | None) -> list[Any]:
    if hasattr(control, "options"):
        return [v for v in control.options if values is None or v in (control.value, *values)]
    return sorted({control.value, *(values or range(control.min, control.max + 1))})


def control_html(name: str, control: Any, values: list[Any]) -> str:
    """A menu or a slider whose value is an index into `values`."""
    start, labels = values.index(control.value), [escape(str(value)) for value in values]
    if hasattr(control, "options"):
        options = (
            f'<option value="{i}"{" selected" * (i == start)}>{label}</option>'
            for i, label in enumerate(labels)
        )
        return f"<label>{name} <select>{''.join(options)}</select></label>"
    return (
        f'<label>{name} <input type="range" max="{len(values) - 1}" value="{start}" '
        f'data-labels="{" ".join(labels)}"> <output>{labels[start]}</output></label>'
    )


@cache
def draw(code: str, wanted: str) -> str:
    """Run a demo's cell, write its frames, and return HTML with ROOT/ for the site's root."""
    *setup, last = ast.parse(code).body
    names: dict[str, Any] = {}
    exec(compile(ast.Module(setup, []), wanted, "exec"), names)
    demo = eval(ast.unparse(last), names)
    values = {name: choices(demo.controls[name], some) for name, some in CONTROLS[wanted].items()}
    controls = [control_html(name, demo.controls[name], values[name]) for name in values]
    opening, frames = {name: demo.controls[name].value for name in values}, []
    FOLDER.mkdir(parents=True, exist_ok=True)
    for indices in itertools.product(*(range(len(each)) for each in values.values())):
        settings = {name: values[name][i] for name, i in zip(values, indices, strict=True)}
        png = demo.still(**settings).data
        file = f"{wanted}_{hashlib.sha256(png).hexdigest()[:12]}.png"
        (FOLDER / file).write_bytes(png)
        frames.append(
            f'<figure data-at="{" ".join(map(str, indices))}"{" hidden" * (settings != opening)}>'
            f'<img src="ROOT/_static/frames/{file}" alt="The demo at {escape(str(settings))}">'
            f"<figcaption>{demo.caption.value}</figcaption></figure>"
        )
    hint = "<small>Run the notebook for the other controls.</small>"
    form = f'<form autocomplete="off">{"".join(controls)}{hint}</form>'
    return f'<div class="player" data-demo="{wanted}">{form}{"".join(frames)}</div>'


def player(source: str, root: str) -> str | None:
    """The player for a cell that imports a demo, ends by calling it, and needs no other cell."""
    tree = ast.parse(source)
    called = ast.unparse(tree.body[-1]).partition("(")[0].rpartition(".")[2]
    if called not in CONTROLS or not isinstance(tree.body[0], ast.Import | ast.ImportFrom):
        return None
    return draw(ast.unparse(tree), called).replace("ROOT/", root)
