"""A digest of the code that a simulation's results depend on, so that stale results are never reused."""

import ast
import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any


@cache
def code_digest(module: str) -> str:
    """Covers a module and every bagnb module that it imports, however indirectly.

    Comments, docstrings and layout do not count. NumPy's minor version does, as it may change random streams.
    """
    code, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in code:
            code[name], imported = _read(name)
            waiting += imported
    numpy = version("numpy").split(".")[:2]
    return hashlib.sha256(repr((sorted(code.items()), numpy)).encode()).hexdigest()


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """The digest of one module's own code, and the bagnb modules that it imports."""
    tree = _parse(module)
    return hashlib.sha256(repr(_outline(tree)).encode()).hexdigest(), _bagnb_imports(tree)


def _parse(module: str) -> ast.Module:
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        raise ValueError(f"A simulation task must be defined in an importable module, and {module} is not one.")
    return ast.parse(Path(spec.origin).read_bytes())


def _outline(node: Any) -> Any:
    """The syntax tree as plain lists, without docstrings or empty parts, in which versions of Python differ."""
    if isinstance(node, ast.JoinedStr):  # an f-string, to which some versions add empty text
        return [_outline(part) for part in node.values if getattr(part, "value", None) != ""]
    if isinstance(node, list):
        return [
            _outline(part) for part in node if not (isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant))
        ]
    if isinstance(node, ast.AST):
        return [
            type(node).__name__,
            {name: _outline(part) for name, part in ast.iter_fields(node) if part not in (None, [])},
        ]
    return ascii(node)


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
