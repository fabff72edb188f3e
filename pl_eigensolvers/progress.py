"""Progress bars on standard error, silent unless a caller has switched them on."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)
DELAY_SECONDS = 1.5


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
    return tqdm(desc=description, total=total, disable=not _shown.get(), delay=DELAY_SECONDS, leave=False)
