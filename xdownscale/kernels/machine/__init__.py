"""Compiling, vectors, tiles, sorting and draws: the only place with LLVM or numba's internals."""
