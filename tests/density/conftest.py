import pytest

from hpcrun.sampling.libraries import quietly_imported


@pytest.fixture
def uncompiled():
    """PyTensor evaluates graphs in Python, which for a few hundred calls is far quicker than compiling them."""
    with quietly_imported("pytensor").config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
