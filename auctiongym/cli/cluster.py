"""What ``--scheduler`` stands for."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2


def _silence_dask() -> None:
    """Dask logs pages of tracebacks about a lost scheduler, even after its client is closed.
    `Workers` tells of it in one line."""
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).disabled = True


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask: pip install '.[cluster]' in a checkout"
        ) from None
    _silence_dask()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        workers = client.nthreads()
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        if not workers:
            print(f"auctiongym: {address} has no workers yet; waiting for one", file=sys.stderr)
        yield client
    finally:
        with suppress(Exception):  # The work is done, whatever has become of the scheduler.
            client.close(timeout=_CLOSE_SECONDS)
