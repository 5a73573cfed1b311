"""Only the interface, the registry and the results of the paper are public."""

import inspect
import pkgutil
from importlib import import_module

import robustgauss as rg
from nbs._site import reference
from nbs._site.build import read_notebooks

MODULES = ["robustgauss", *(m.name for m in pkgutil.walk_packages(rg.__path__, "robustgauss."))]
SECTIONS = (
    reference.interface(),
    reference.slots(),
    reference.results(read_notebooks()["guides/map"]),
)
LISTED = {path for sections in SECTIONS for paths in sections.values() for path in paths}


def public():
    return {
        f"{module}.{name}"
        for module in MODULES
        for name in getattr(import_module(module), "__all__", ())
    }


def test_nothing_else_is_public():
    """A helper's cell takes `#| exporti`. A new part of the interface goes in reference.py."""
    listed = [rg.registry, *map(reference.find, LISTED)]
    others = [path for path in public() if not any(reference.find(path) is x for x in listed)]
    assert not others, "\n".join(sorted(others))


def test_all_that_the_reference_lists_is_public_and_described():
    assert sorted(LISTED - public()) == []
    assert [path for path in LISTED if not inspect.getdoc(reference.find(path))] == []
