"""Running the independent parts of a study in processes."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flpy.mse.running.threads import progress_bar

Item = TypeVar("Item")
Found = TypeVar("Found")


def _with_warnings(function: Callable[[Item], Found], item: Item) -> tuple[Found, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        return function(item), [warning.message for warning in caught]


def in_processes(
    function: Callable[[Item], Found], items: Sequence[Item], processes: int, progress: bool | None
) -> list[Found]:
    """The function's value for each item. Its errors and warnings come back to the caller.

    joblib's workers do not import the user's script, which so needs no ``__main__`` guard.
    """
    from joblib import Parallel, delayed

    pool = Parallel(processes, return_as="generator", batch_size=1, max_nbytes=None)
    values = []
    with progress_bar(progress, len(items), "parts") as advance, warnings.catch_warnings():
        # joblib replaces a worker that has grown by 300 MB between items, which loses no work.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        for value, messages in pool(delayed(_with_warnings)(function, item) for item in items):
            for message in messages:
                warnings.warn(message, stacklevel=3)
            values.append(value)
            advance(1)
    return values
