"""How our processes set up NumPy. It reads these on import, and a user's own values win."""

import os

_DEFAULTS = {
    # Our matrices are small: a BLAS thread pool only spins against our own threads.
    "OPENBLAS_NUM_THREADS": "1",
    # Huge pages save 0.1 s on a 300 MB array at best, and cost 3 s where the system must first
    # find them, as in a virtual machine that hands free memory back to its host.
    "NUMPY_MADVISE_HUGEPAGE": "0",
}


def with_numpy_defaults() -> dict[str, str]:
    """This process's environment, and our values for what it leaves unset."""
    return _DEFAULTS | dict(os.environ)
