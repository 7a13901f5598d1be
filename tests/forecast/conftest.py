from tests.density.conftest import uncompiled  # noqa: F401
