"""Running blocks on the workers of a dask.distributed cluster."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from flpy.core.errors import InputError
from flpy.mse.running.fingerprint import package_fingerprint
from flpy.mse.running.job import Block, Job, Output
from flpy.mse.running.threads import keep_freed_memory


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A cluster needs dask: in flpy\'s folder, run pip install ".[cluster]".'
        ) from None
    return distributed


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at an address; None for no address."""
    if address is None:
        yield None
        return
    try:
        client = _distributed().Client(address, timeout=15)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot reach a dask scheduler at {address}: {error}") from None
    with client:
        yield client


def worker_threads(client: Any) -> int:
    """How many blocks the cluster can run at once, as it is now."""
    if not isinstance(client, _distributed().Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    return max(sum(client.nthreads().values()), 1)


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: bytes) -> Job:
    """The job that the user's own client sent, built once in each worker."""
    import cloudpickle

    keep_freed_memory()
    return cloudpickle.loads(parcel)


def _run_block(
    parcel: bytes, source: str, om: int, procedure: int, candidates: Any, first: int, stop: int
) -> Output:
    if source != package_fingerprint():
        raise InputError("A worker has another version of flpy. Install the same one everywhere.")
    return _unpacked(parcel).run(Block(om, procedure, tuple(candidates), first, stop))


def run_on_cluster(
    job: Job,
    blocks: Sequence[Block],
    client: Any,
    advance: Callable[[int], object],
    receive: Callable[[Block, Output], None],
) -> None:
    """Send the job once, and keep two blocks in flight for each thread of the cluster."""
    if not blocks:
        return
    import cloudpickle

    try:
        packed = cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(f"The inputs cannot be sent to the cluster: {error}") from error
    # A task, unlike scattered data, is made again if the worker that holds it dies.
    parcel = client.submit(bytes, packed, pure=False)
    waiting, flying = iter(blocks), dict[Any, Block]()
    finished = _distributed().as_completed(loop=client.loop)

    def launch(count: int) -> None:
        for block in itertools.islice(waiting, max(count, 0)):
            future = client.submit(_run_block, parcel, package_fingerprint(), *block, pure=False)
            flying[future] = block
            finished.add(future)

    try:
        launch(2 * worker_threads(client))
        for future in finished:
            output, block = future.result(), flying.pop(future)
            future.release()
            launch(2 * worker_threads(client) - len(flying))
            receive(block, output)
            advance(job.stock_years(block))
    finally:
        client.cancel([*flying, parcel])
