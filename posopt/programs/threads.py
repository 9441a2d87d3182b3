"""One BLAS thread: small matrices gain nothing from more, and their rounding then repeats from run to run."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    limit: AbstractContextManager[Any] = _pools().limit(limits=1)
    return limit


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS has to be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
