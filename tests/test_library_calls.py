"""Every function and keyword that the code names in a library is in the installed version of it.

The plugin's own tests need QGIS, and so cannot run on the oldest libraries. This one can.
"""

import ast
import importlib
import inspect

import pytest


def imported(name):
    """The object with this dotted name."""
    first, *rest = name.split(".")
    found = importlib.import_module(first)
    for part in rest:
        found = getattr(found, part) if hasattr(found, part) else importlib.import_module(f"{first}.{part}")
        first += f".{part}"
    return found


def uses(tree, library):
    """Each dotted name from the library, with the keywords that it is called with."""
    names = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update((alias.asname or alias.name, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.update((alias.asname or alias.name, f"{node.module}.{alias.name}") for alias in node.names)
    for node in ast.walk(tree):
        call = isinstance(node, ast.Call)
        if call or isinstance(node, (ast.Attribute, ast.Name)):
            head, dot, tail = ast.unparse(node.func if call else node).partition(".")
            name = names.get(head, "") + dot + tail
            if name.split(".")[0] == library and all(part.isidentifier() for part in name.split(".")):
                yield name, [keyword.arg for keyword in node.keywords if keyword.arg] if call else []


def faults(source, library):
    for name, keywords in uses(ast.parse(source, feature_version=(3, 9)), library):
        try:
            function = imported(name)
        except (ImportError, ValueError):
            yield name
            continue
        try:
            signature = inspect.signature(function) if keywords else inspect.Signature()
        except ValueError:  # compiled, and silent about its arguments
            continue
        try:
            signature.bind_partial(**dict.fromkeys(keywords))
        except TypeError as error:
            yield f"{name}: {error}"


def test_a_missing_function_and_a_missing_keyword_are_both_found():
    source = "import numpy as np\nfrom numpy import linalg\nnp.unwrap(0, turn=1)\nlinalg.absent(np.pi)"
    assert {fault.split(":")[0] for fault in faults(source, "numpy")} == {"numpy.unwrap", "numpy.linalg.absent"}


@pytest.mark.parametrize("library", ["numpy", "scipy", "matplotlib"])
def test_the_code_names_only_what_the_library_has(root, library):
    files = [path for folder in ("core", "magwavelet_plugin") for path in (root / folder).rglob("*.py")]
    sources = {str(path.relative_to(root)): text for path in files if library in (text := path.read_text("utf-8"))}
    assert sources
    assert {(name, fault) for name, text in sources.items() for fault in faults(text, library)} == set()
