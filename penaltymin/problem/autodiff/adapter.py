"""Fills in the derivatives that the caller left out."""

from ..translate import Arguments


def with_automatic_derivatives(given: Arguments, backend: str | None) -> Arguments:
    if backend is None:
        return given
    raise NotImplementedError
