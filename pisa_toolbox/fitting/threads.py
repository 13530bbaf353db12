"""Many small factorisations run faster on one thread than on a pool that must be woken."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class _Limit:
    """The limit is global, so it is lifted only when the last of several threads leaves."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limiter: Any = None

    @functools.cached_property
    def controller(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limiter = self.controller.limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limiter.restore_original_limits()


_LIMIT = _Limit()


def one_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Run ``function`` with BLAS on one thread, which also makes its result reproducible."""

    @functools.wraps(function)
    def wrapper(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _LIMIT:
            return function(*arguments, **keywords)

    return wrapper
