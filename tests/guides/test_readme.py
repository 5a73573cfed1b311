"""The README's code runs, and its links lead somewhere."""

import re
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_does_what_it_says():
    (example,) = re.findall(r"```python\n(.*?)```", README, re.S)
    names = {}
    exec(example, names)
    X, fit = names["X"], names["fit"]
    assert np.linalg.norm(fit.mean) < 0.06 < 0.25 < np.linalg.norm(X.mean(axis=0))
    assert np.abs(fit.cov - np.eye(X.shape[1])).max() < 0.04
    assert abs(fit.eps - 0.1) < 0.01


def test_links_lead_to_files():
    links = re.findall(r"\]\(((?!http)[^)#]+)\)", README)
    assert links and [link for link in links if not (ROOT / link).exists()] == []
