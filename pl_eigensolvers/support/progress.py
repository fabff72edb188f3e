"""Progress bars on standard error, silent unless a caller has switched them on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)
DELAY_SECONDS = 1.5
TICK_SECONDS = 0.25


@contextmanager
def shown(on: bool = True) -> Iterator[None]:
    """Show (or hide) the bars of all work inside the block."""
    token = _shown.set(on)
    try:
        yield
    finally:
        _shown.reset(token)


def bar(description: str, total: int) -> tqdm:
    """A bar of `total` steps that appears only if the work lasts, and clears itself."""
    hidden = not _shown.get() or total <= 1
    return tqdm(desc=description, total=total, disable=hidden, delay=DELAY_SECONDS, leave=False)


@contextmanager
def timed(description: str, seconds: float) -> Iterator[None]:
    """A bar for work that cannot report its steps. It moves with the clock, towards the predicted time."""
    if not _shown.get():
        yield
        return
    done = threading.Event()

    def tick() -> None:
        while not done.wait(TICK_SECONDS):
            clock.update(min(100 * TICK_SECONDS / seconds, (99 - clock.n) / 10))

    with bar(description, 100) as clock:
        clock.bar_format = "{l_bar}{bar}| [{elapsed}]"
        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
