import pytest


@pytest.fixture(autouse=True)
def quick_compilation():
    """Optimising the compiled code would take most of these tests' time."""
    config = pytest.importorskip("jax").config
    config.update("jax_disable_most_optimizations", True)
    yield
    config.update("jax_disable_most_optimizations", False)
