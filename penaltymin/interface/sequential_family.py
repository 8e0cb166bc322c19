"""The sequential methods, as `method=` callables."""

__all__: list[str] = []
