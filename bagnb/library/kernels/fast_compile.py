"""A quicker way to compile the pieces of kernels. It rests on numba's private classes, so it is optional."""

from contextlib import suppress
from functools import cache
from typing import Any

import numba

NEWEST_TRIED = (0, 68)  # a later numba compiles in the plain way, which takes twice as long


def compile_piece(function: Any, allocates: bool = False, **options: Any) -> Any:
    compiled = numba.njit(**options, **piece_options(allocates))(function)
    if numba.version_info.short <= NEWEST_TRIED and (resolve := getattr(compiled, "get_call_template", None)):
        # Otherwise a call with the constant 0 compiles a copy of the piece, and of all that it calls, for that value.
        compiled.get_call_template = lambda kinds, named: resolve(tuple(map(numba.types.unliteral, kinds)), named)
    return compiled


@cache
def piece_options(allocates: bool = False) -> dict[str, Any]:
    if numba.version_info.short <= NEWEST_TRIED:
        with suppress(ImportError, AttributeError):
            private = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": allocates}
            return {"error_model": "numpy", "pipeline_class": _piece_compiler(), **private}
    return {"error_model": "numpy"}


def _piece_compiler() -> type:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    finalize = JITCodeLibrary._finalize_final_module

    class PieceLibrary(JITCodeLibrary):
        """A piece only ever runs as a copy inside a kernel, so it needs no optimised machine code of its own."""

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            whole = self._final_module  # type: ignore[has-type]
            self._final_module = whole.clone()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = Linkage.available_externally
            finalize(self)
            self._final_module = whole

    class PieceCompiler(Compiler):
        def __init__(self, typing: Any, target: Any, library: Any, *arguments: Any) -> None:
            super().__init__(typing, target, PieceLibrary(target.codegen(), "piece"), *arguments)

    return PieceCompiler
