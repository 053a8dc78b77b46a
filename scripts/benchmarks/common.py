"""Clocks and gauges."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

Row = tuple[str, str, bool]
"""What was measured, the target, and whether it was met."""


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(*args, **options), time.perf_counter() - began


def command(words: list[str], **variables: str) -> tuple[Any, float]:
    options = {"capture_output": True, "text": True, "check": True, "env": os.environ | variables}
    return timed(subprocess.run, words, **options)


def megabytes() -> int:
    """The most memory that this process has held."""
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // unit
