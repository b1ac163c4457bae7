"""A task and its cell, packed for the cache and for workers.

The code of bagnb and of installed packages is known by name, and `_fingerprint` follows it. The user's own code is
taken as it is loaded: each function's instructions, with the present values of the globals that it reads. So an edit,
a reload and a changed constant all give another digest, and a worker needs none of the user's files.
"""

import dis
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from bagnb._fingerprint import read_source
from bagnb._installed import is_installed, is_standard

_REACH_ANY_NAME = {"eval", "exec", "globals", "vars", "__import__", "import_module", "run_path", "run_module"}
_HAS_EXPRESSION = re.compile(r"[~@(]")  # as in the formula "y ~ f(x)", or the query "x < @LIMIT"
_NUMPYS_GLOBAL_STATE = np.random.random.__self__  # type: ignore[attr-defined]


class Parcel:
    """`doubts` say why the digest may miss a change. `why_unsendable` is empty if workers can be sent the parcel."""

    def __init__(self, task: Callable[..., Any], cell: Any) -> None:
        self.contents = task, cell
        description = _Description()
        try:
            description.describe(self.contents)
        except Exception as error:  # the user's objects may fail in any way
            description.doubts.append(f"a value that your code uses cannot be followed ({error})")
        self.digest = description.checksum.hexdigest()
        self.modules = description.named_modules
        self.doubts = description.doubts
        self.why_unsendable = description.why_unsendable
        self._python = sys.version_info[:2] if description.own_modules else None
        try:
            self._pickled = _pickled_by_value((self.contents, description.named_in_text), description.own_modules)
        except Exception as error:
            self.why_unsendable = f"a value that your code uses cannot be sent to a worker ({error})"

    @cached_property
    def contents(self) -> tuple[Callable[..., Any], Any]:
        """The task and the cell. Only a worker has to unpack them."""
        if self._python not in (None, sys.version_info[:2]):
            raise RuntimeError("A worker has another version of Python than the caller, so it cannot run your code.")
        contents, named_in_text = pickle.loads(self._pickled)
        for function, name, value in named_in_text:  # cloudpickle sends only the globals that instructions name
            function.__globals__[name] = value
        return contents

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "contents"}


class _Description(pickle.Pickler):
    """Pickles into a checksum. `persistent_id` replaces what pickle would give only the name of."""

    def __init__(self) -> None:
        self.checksum = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self.checksum.update), protocol=4)
        self.fast = True  # equal values give equal bytes, whether or not they are one object
        self.named_modules: set[str] = set()
        self.own_modules: set[str] = set()
        self.doubts: list[str] = []
        self.why_unsendable = ""
        self.named_in_text: list[tuple[FunctionType, str, Any]] = []  # globals, each with a function of its module
        self._described: dict[Any, int] = {}
        self._words: set[str] = set()  # in any text that may hold an expression

    def describe(self, value: Any) -> None:
        """With the globals that a formula names. Those may bring in further functions and formulas."""
        self.dump(value)
        seen = set()
        while True:
            functions = {id(each.__globals__): each for each in self._described if isinstance(each, FunctionType)}
            named = [
                (key, name) for key, each in functions.items() for name in sorted(self._words & each.__globals__.keys())
            ]
            if not (new := [each for each in named if each not in seen]):
                return
            seen.update(new)
            for key, name in new:
                found = functions[key].__globals__[name]
                self.named_in_text.append((functions[key], name, found))
                self.dump((name, found))

    def persistent_id(self, value: Any) -> Any:
        """None leaves the value to pickle."""
        if type(value) is str and _HAS_EXPRESSION.search(value):
            self._words.update(re.findall(r"(?<![.\w])[^\W\d]\w*", value))
        if value is _NUMPYS_GLOBAL_STATE:  # SciPy's distributions hold it, and it differs in every process
            return "NumPy's global generator"
        if type(value) in (set, frozenset):  # whose order differs in every process
            return ["set", *sorted(value, key=repr)]
        if isinstance(value, ModuleType | FunctionType | type):
            return self._code(value)
        if isinstance(value, property):
            return ["property", value.fget, value.fset]
        if isinstance(value, cached_property):
            return ["cached property", value.func]
        if isinstance(value, staticmethod | classmethod):
            return [type(value), value.__func__]
        if callable(value) and hasattr(value, "__wrapped__") and _is_own(getattr(value, "__module__", "builtins")):
            self.doubts.append(f"{value.__name__} is wrapped by a decorator")
            if value.__module__ == "__main__" and isinstance(value.__reduce_ex__(4), str):  # pickled by name alone
                self.why_unsendable = f"a worker cannot import {value.__name__}, which is wrapped by a decorator"
            return ["wrapped", value.__wrapped__]
        if is_dataclass(value) and not _is_own(type(value).__module__):  # without what it has cached
            return [type(value), *(getattr(value, field.name) for field in fields(value))]
        return None

    def _code(self, value: ModuleType | FunctionType | type) -> Any:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if not _is_own(module):
            self.named_modules.add(module)
            return module if isinstance(value, ModuleType) else None
        if value in self._described:  # as when a function calls itself
            return ["again", self._described[value]]
        self._described[value] = len(self._described)
        self.own_modules.add(module)
        if isinstance(value, FunctionType):
            return self._function(value)
        members = {name: member for name, member in vars(value).items() if _is_written_by_user(name, member)}
        return [value.__name__, getattr(value, "__bases__", ()), members]

    def _function(self, function: FunctionType) -> list[Any]:
        code, namespace = function.__code__, function.__globals__
        instructions = list(_instructions(code))
        global_names = sorted({each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        has_file = os.path.isfile(namespace.get("__file__") or "")
        if not has_file:
            self.doubts.append(f"{function.__name__} is defined in a notebook or a console, whose globals can change")
        if set(code.co_freevars) - {"__class__"}:  # that one is for `super()`
            self.doubts.append(f"{function.__name__} is a closure")
        if _REACH_ANY_NAME.intersection([*global_names, *code.co_names]):
            self.doubts.append(f"{function.__name__} reaches code or values by a computed name")
        if has_file and any(each.opname == "IMPORT_NAME" for each in instructions):
            source = Path(namespace["__file__"]).read_bytes()
            self.named_modules.update(read_source(source, namespace.get("__package__") or "")[1])
        read = {name: namespace[name] for name in global_names if name in namespace}
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return [
            _outline(code, function.__doc__),
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
            read,
            enclosed,
        ]


def _is_own(module: str | None) -> bool:
    if module in (None, "__main__"):
        return True
    top = str(module).partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None)
    return not (top == "bagnb" or is_standard(top, spec) or (spec is not None and is_installed(spec)))


def _is_written_by_user(name: str, member: Any) -> bool:
    """Of a module or a class. Python adds members of its own, and `dataclass` generates methods."""
    if not (name.startswith("__") and name.endswith("__")):
        return name != "_abc_impl"
    if not isinstance(member, FunctionType):
        return False
    is_generated = member.__code__.co_filename == "<string>" and "__file__" in member.__globals__
    return not is_generated and _is_own(member.__globals__.get("__name__"))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _outline(code: CodeType, docstring: str | None = None) -> list[Any]:
    """What the code does, without its place in a file."""
    constants = [_outline(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    loaded = [each.argval for each in dis.get_instructions(code) if each.opcode in dis.hasconst]
    if docstring and constants[:1] == [docstring] and docstring not in loaded:
        constants[0] = None
    signature = code.co_argcount, code.co_kwonlyargcount, code.co_flags
    return [code.co_code, code.co_exceptiontable, constants, code.co_names, code.co_varnames, signature]


def _pickled_by_value(value: Any, own_modules: set[str]) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in own_modules - already if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
