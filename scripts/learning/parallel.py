"""Simulate training skies on all cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

import cv2
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order, with a progress bar.

    The workers are fresh processes, so they load the weight files as those are at this call, and
    inherit no thread pool. They can't import a `function` that a `__main__.py` defines.
    """
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_use_one_thread) as pool:
        return list(tqdm(pool.map(function, items), total=len(items), mininterval=30))


def _use_one_thread() -> None:
    cv2.setNumThreads(1)
