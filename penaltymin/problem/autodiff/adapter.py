"""Fills in the derivatives that the caller left out."""

from typing import Any

from ..translate import Arguments


def with_automatic_derivatives(
    given: Arguments, backend: str | None, over: Any = None
) -> Arguments:
    if backend is None:
        return given
    raise NotImplementedError
