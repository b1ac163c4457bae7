"""Two routines of SciPy's BLAS and LAPACK, for kernels. numba's own bindings cannot work in place on part of a matrix.

Fortran takes every argument by its address, and reads a matrix as the transpose of NumPy's.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding
from numba import config, types
from numba.extending import get_cython_function_address

from bagnb._types import Array
from bagnb.library.kernels.jit import allocating

_UPPER, _LOWER, _NO = b"ULN"  # Fortran's options, as the codes of their letters


def _routine(library: str, name: str, n_arguments: int) -> Any:
    """Kernels call it by a name, and not by its address, so that they can be cached on disk."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
    binding.add_symbol(f"bagnb_{name}", address)
    return types.ExternalFunction(f"bagnb_{name}", types.void(*[types.uintp] * n_arguments))


_dsyrk = _routine("blas", "dsyrk", 10)
_dtrtri = _routine("lapack", "dtrtri", 6)


@allocating
def add_products(sign: float, rows: Array, size: int, matrix: Array) -> None:
    """Add `sign * rows.T @ rows` to the lower triangle of `matrix[:size, :size]`. Both arrays are C-contiguous."""
    integers = np.array([_UPPER, _NO, size, len(rows), rows.shape[1], matrix.shape[1]], np.int32)
    factors = np.array([sign, 1.0])
    _call_dsyrk(integers, factors, rows, matrix)


@allocating
def _call_dsyrk(integers: Array, factors: Array, rows: Array, matrix: Array) -> None:
    """A function of its own, because numba frees an array after its last use, which taking its address would be."""
    uplo, trans = _address(integers, 0), _address(integers, 1)
    n, k, lda, ldc = _address(integers, 2), _address(integers, 3), _address(integers, 4), _address(integers, 5)
    alpha, beta = _address(factors, 0), _address(factors, 1)
    _dsyrk(uplo, trans, n, k, alpha, rows.ctypes.data, lda, beta, matrix.ctypes.data, ldc)


@allocating
def invert_upper_triangle(matrix: Array) -> int:
    """In place, in a square C-contiguous array. Returns LAPACK's status, which is 0 unless the diagonal has a 0."""
    integers = np.array([_LOWER, _NO, len(matrix), max(len(matrix), 1), 0], np.int32)
    uplo, diag = _address(integers, 0), _address(integers, 1)
    n, lda, info = _address(integers, 2), _address(integers, 3), _address(integers, 4)
    _dtrtri(uplo, diag, n, matrix.ctypes.data, lda, info)
    return int(integers[4])


@allocating
def _address(vector: Array, index: int) -> int:
    return vector[index:].ctypes.data
