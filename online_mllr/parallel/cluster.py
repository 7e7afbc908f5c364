"""An executor whose work runs on a Dask cluster. Only this module imports Dask."""

import io
import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from socket import gethostname
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

from online_mllr._version import __version__
from online_mllr.errors import OnlineMllrError, OptionError
from online_mllr.formats.policy import get_policy, set_policy
from online_mllr.parallel.local import Item, Out, Shared, in_order

_log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_AHEAD = 128  # items sent before the first is done, at least: enough for workers that join later
_KEPT_PARCELS = 4

_opened: dict[str, Any] = {}  # a worker's latest parcels
_opening = threading.Lock()


@contextmanager
def connect(address: str) -> Iterator["ClusterExecutor"]:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # what matters is raised as well
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"--scheduler={address}: no Dask scheduler answers there ({error}). "
            "Start one as docs/scaling.md shows, and give the address that it prints, as in tcp://HOST:8786."
        ) from None
    with client:
        yield ClusterExecutor(client)


class ClusterExecutor:
    """The work of a worker that dies is done again by another."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client

    def run(
        self, work: Callable[[Shared, Item], Iterable[Out]], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Out]:
        name = f"online-mllr-{uuid.uuid4().hex}"
        with _explained():
            threads = self._threads()
        # As a task's result, the parcel is sent once and passed among the workers, yet outlives them all.
        parcel = self._submit(_checked, __version__, _pack((get_policy(), work, shared)), key=name)
        # Left alone, Dask would queue everything on the worker that has the parcel. Idle ones still steal.
        futures = (
            self._submit(_perform, name, parcel, _pack(item), workers=worker, allow_other_workers=True)
            for item, worker in zip(items, cycle(threads))
        )
        for future in in_order(futures, max(_AHEAD, 4 * len(threads))):
            with _explained():
                outputs, records, failure = pickle.loads(future.result())
            for record in records:
                logging.getLogger(record.name).handle(record)
            yield from outputs
            if failure:
                raise failure

    def _threads(self) -> list[str]:
        """The address of each thread's worker."""
        while not (workers := self._client.nthreads()):
            _log.info("Waiting for a worker. Start a `dask worker` as docs/scaling.md shows.")
            self._client.wait_for_workers(1)
        return [
            worker for turn in range(max(workers.values())) for worker in workers if turn < workers[worker]
        ]

    def _submit(self, *call: Any, **how: Any) -> Any:
        with _explained(), warnings.catch_warnings(action="ignore", category=UserWarning):  # of a large model
            if self._client.status != "running":
                raise CancelledError
            return self._client.submit(*call, pure=False, **how)


@contextmanager
def _explained() -> Iterator[None]:
    """Around calls to Dask alone, where an OSError is one of the connection."""
    try:
        yield
    except ImportError as error:
        raise OnlineMllrError(f"A worker lacks a package ({error}). Install online-mllr there.") from None
    except distributed.KilledWorker:
        raise OnlineMllrError(
            "Several workers died on the same piece of work. See their logs, and their --memory-limit."
        ) from None
    except (CancelledError, OSError):
        raise OnlineMllrError("The Dask scheduler was lost. Start it again, and repeat the run.") from None


def _pack(value: object) -> bytes:
    """As bytes, which Dask does not look into. Paths become absolute, since workers run in other folders."""
    pickler = pickle.Pickler(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {type(Path()): lambda path: (Path, (str(path.absolute()),))}
    pickler.dump(value)
    return packed.getvalue()


def _checked(version: str, parcel: bytes) -> bytes:
    if version != __version__:
        raise OnlineMllrError(f"The workers have online_mllr {__version__}. Install {version} there too.")
    return parcel


def _perform(name: str, parcel: bytes, item: bytes) -> bytes:
    """On a worker: all that the work yields, all that it logs, and what ended it if that was an OSError."""
    with _opening:
        if name not in _opened:
            threadpool_limits(1)  # as in a local run, so that sums are made in the same order
            _opened[name] = pickle.loads(parcel)
            if len(_opened) > _KEPT_PARCELS:
                del _opened[next(iter(_opened))]
        policy, work, shared = _opened[name]
    set_policy(policy)
    logger, recorder = logging.getLogger("online_mllr"), _Recorder()
    logger.addHandler(recorder)
    try:
        return pickle.dumps((list(work(shared, pickle.loads(item))), recorder.records, None))
    except OSError as error:  # raised through Dask, it would pass for a lost connection
        failure = OnlineMllrError(f"On the worker {gethostname()}: {error}. Check its files and free space.")
        return pickle.dumps(([], recorder.records, failure))
    finally:
        logger.removeHandler(recorder)


class _Recorder(logging.Handler):
    """Keeps what its own thread logs."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.records.append(
                logging.makeLogRecord(vars(record) | {"msg": record.getMessage(), "args": ()})
            )
