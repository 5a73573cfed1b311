"""Listing, adding and replacing entries, and entries that come from an installed package."""

import os
import subprocess
import sys
import textwrap
from functools import partial

import numpy as np
import pytest

from robustgauss import registry
from robustgauss.subroutines.slots import PRESETS, resolve


@pytest.fixture(autouse=True)
def private_registry(monkeypatch):
    """Give each test its own copy of the tables, with the built-in entries loaded."""
    for slot in registry.SLOTS:
        registry.names(slot)
    tables = {slot: dict(table) for slot, table in registry._entries.items()}
    monkeypatch.setattr(registry, "_entries", tables)


def first(values, eps):
    return values[0]


def last(values, eps):
    return values[-1]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_names_an_entry_in_every_slot(preset):
    assert set(PRESETS[preset]) == set(registry.SLOTS)
    for slot, name in PRESETS[preset].items():
        assert name in registry.names(slot) and callable(registry.get(slot, name))


def test_a_registered_function_is_returned_listed_and_used():
    assert registry.register("median", "first")(first) is first
    assert registry.get("median", "first") is first
    assert "first" in registry.names("median") and "first" not in registry.names("ball")
    assert registry.names("median") == sorted(registry.names("median"))
    assert resolve("paper", median="first").median(np.array([7.0, 1.0]), 0.1) == 7


@pytest.mark.parametrize(
    ("old", "new"),
    [(first, last), (lambda v, e: 0, lambda v, e: 1), (partial(first), partial(last))],
)
def test_a_taken_name_is_refused_unless_replaced(old, new):
    registry.register("median", "mine")(old)
    with pytest.raises(ValueError, match="replace=True"):
        registry.register("median", "mine")(new)
    assert registry.get("median", "mine") is old
    registry.register("median", "mine", replace=True)(new)
    assert registry.get("median", "mine") is new


def test_running_a_definition_again_takes_the_new_one():
    for answer in (1, 2):

        @registry.register("median", "mine")
        def mine(values, eps, answer=answer):
            return answer

    assert registry.get("median", "mine")(None, 0.1) == 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: registry.get("median", "smaple"), ValueError, "no entry 'smaple'.*sample"),
        (lambda: registry.get("mode", "sample"), ValueError, "slots are: median, ball"),
        (lambda: registry.names("mode"), ValueError, "no slot 'mode'"),
        (lambda: registry.register("mode", "mine"), ValueError, "no slot 'mode'"),
        (lambda: registry.register("median", first), TypeError, "Give the entry a name"),
        (lambda: registry.register("median", ""), TypeError, "Give the entry a name"),
        (lambda: registry.register("median", "mine")(3), TypeError, "must be callable"),
        (lambda: resolve("paper", median=3), TypeError, "a callable or one of.*sample"),
        (lambda: resolve("fast"), ValueError, "presets are: paper, tuned"),
    ],
)
def test_a_mistake_is_answered_with_the_alternatives(call, error, message):
    with pytest.raises(error, match=message):
        call()


PYPROJECT = """
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"

[project]
name = "tiny-plugin"
version = "1.0"

[project.entry-points."robustgauss.median"]
midhinge = "tiny_plugin:midhinge"
broken = "tiny_plugin:missing"
sample = "tiny_plugin:midhinge"
"""
MODULE = """
import numpy as np

calls = []

def midhinge(values, eps):
    calls.append(eps)
    return np.quantile(values, [0.25, 0.75]).mean()
"""


def python(*arguments, **environment):
    """Run a fresh interpreter and return what it printed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def with_plugin(tmp_path_factory):
    """Build and install a package, offline. Returns a function that runs code which can see it."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("target")
    (source / "pyproject.toml").write_text(PYPROJECT)
    (source / "tiny_plugin.py").write_text(MODULE)
    offline = ["--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--no-cache-dir", "--target", target, source)
    path = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))
    return lambda code: python("-c", textwrap.dedent(code), PYTHONPATH=path)


def test_an_installed_entry_is_listed_at_once_and_imported_only_when_used(with_plugin):
    assert "midhinge" not in registry.names("median")
    printed = with_plugin("""
        import sys
        import numpy as np
        import robustgauss as rg

        X = np.random.default_rng(0).standard_normal((5000, 3))
        X[:500, 0] = 2
        rg.recover_mean(X, 0.1, median="sample")
        print("midhinge" in rg.registry.names("median"), "tiny_plugin" in sys.modules)
        rg.recover_mean(X, 0.1, median="midhinge")
        print(len(sys.modules["tiny_plugin"].calls) > 0)
    """)
    assert printed.split() == ["True", "False", "True"]


def test_a_broken_installed_entry_is_named(with_plugin):
    printed = with_plugin("""
        from robustgauss import registry

        try:
            registry.get("median", "broken")
        except ImportError as error:
            print(error)
    """)
    assert "'broken' (tiny_plugin:missing) failed to load" in printed


def test_a_built_in_name_is_taken_before_its_first_use():
    code = """
        from robustgauss import registry

        try:
            registry.register("median", "sample")(max)
        except ValueError as error:
            print(error)
    """
    assert "already has an entry 'sample'" in python("-c", textwrap.dedent(code))
