"""Calls over a network that can fail or hang."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from pucompile.errors import BackendError

T = TypeVar("T")

CALL_SECONDS = 600.0
RETRY_PAUSES = (1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0)


def within_time(call: Callable[[], T]) -> T:
    """Call once, and raise `TimeoutError` if no answer comes. IBM's client would wait for ever."""
    answer: Future[T] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    # Unlike a pool's thread, a daemon that hangs does not keep the process from ending.
    threading.Thread(target=work, daemon=True).start()
    return answer.result(CALL_SECONDS)


def patiently(call: Callable[[], T]) -> T:
    """Repeat a call that costs nothing, until it succeeds or the pauses are used up."""
    pauses = iter(RETRY_PAUSES)
    while True:
        try:
            return within_time(call)
        except Exception as error:
            pause = next(pauses, None)
            if pause is None:
                raise BackendError(
                    f"IBM's service did not answer ({type(error).__name__}). Submitted jobs go on "
                    "running. Check the network."
                ) from error
            time.sleep(pause)
