"""Progress bars."""

from typing import Any

from tqdm.auto import tqdm


def progress_bar(shown: bool | None, **style: Any) -> tqdm:
    """With `shown` None it is drawn in a terminal or a notebook, and never into a redirected log."""
    return tqdm(disable=None if shown is None else not shown, **style)
