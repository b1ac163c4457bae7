"""A digest of the code that a simulation's results depend on, so that stale results are never reused."""

import ast
import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path


@cache
def code_digest(module: str) -> str:
    """Covers a module and every bagnb module that it imports, however indirectly.

    Comments, docstrings and layout do not count. NumPy's minor version does, as it may change random streams.
    """
    code, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in code:
            tree = _parse(name)
            code[name] = ast.unparse(_without_docstrings(tree))
            waiting += _bagnb_imports(tree)
    numpy = version("numpy").split(".")[:2]
    return hashlib.sha256(repr((sorted(code.items()), numpy)).encode()).hexdigest()


def _parse(module: str) -> ast.Module:
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise ValueError(f"A simulation task must be defined in an importable module, and {module} is not one.")
    return ast.parse(Path(spec.origin).read_bytes())


def _without_docstrings(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return tree


def _bagnb_imports(tree: ast.Module) -> list[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names if alias.name.split(".")[0] == "bagnb"]
        elif isinstance(node, ast.ImportFrom) and node.module and node.module.split(".")[0] == "bagnb":
            names += [_defining_module(node.module, alias.name) for alias in node.names]
    return names


def _defining_module(parent: str, name: str) -> str:
    """`from parent import name` takes either a submodule or something in `parent` itself."""
    spec = find_spec(parent)
    is_submodule = spec is not None and spec.submodule_search_locations and find_spec(f"{parent}.{name}")
    return f"{parent}.{name}" if is_submodule else parent
