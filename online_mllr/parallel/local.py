"""Running independent pieces of work, such as speakers. The results and their order never depend on how."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import takewhile
from typing import Any, Protocol, TypeVar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Out = TypeVar("Out")
_Future = TypeVar("_Future", bound=Future[Any])


class Executor(Protocol):
    def run(
        self, work: Callable[[Shared, Item], Iterable[Out]], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Out]:
        """All that `work(shared, item)` yields, for each item in turn.

        `work` is a module's own function and changes nothing outside itself, since it may be run elsewhere, twice.
        """


class LocalExecutor:
    """Threads: the kernels release the GIL, and all share one model. One job runs in the caller's thread."""

    def __init__(self, jobs: int = 1) -> None:
        self._jobs = jobs

    def run(
        self, work: Callable[[Shared, Item], Iterable[Out]], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Out]:
        if self._jobs == 1:
            for item in items:
                yield from work(shared, item)
            return
        abandoned = threading.Event()

        def collect(item: Item) -> list[Out]:
            return list(takewhile(lambda _: not abandoned.is_set(), work(shared, item)))

        pool = ThreadPoolExecutor(self._jobs)
        try:
            futures = (pool.submit(copy_context().run, collect, item) for item in items)
            for future in in_order(futures, 4 * self._jobs):
                yield from future.result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def in_order(futures: Iterable[_Future], ahead: int) -> Iterator[_Future]:
    """Each future once it is done, or once `ahead` of them have been started and not yet passed on."""
    waiting: deque[_Future] = deque()
    for future in futures:
        waiting.append(future)
        while waiting and (len(waiting) >= ahead or waiting[0].done()):
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
