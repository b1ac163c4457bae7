import os
import tempfile

import numpy as np
import pytest
from hypothesis import settings
from refresh_expected import isolate

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Notebooks under nbval must see the stand-in data. The real folder is kept for the tests that ask.
    os.environ.setdefault("BAGNB_TEST_DATA", os.path.abspath(os.environ.get("BAGNB_DATA", "no-data")))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers: idle threads spin, and slow the other one
    cache = tempfile.TemporaryDirectory()
    config.add_cleanup(cache.cleanup)
    isolate(cache.name)


def pytest_collection_modifyitems(items):
    # Files that start many processes go first, so that no worker is left alone with one at the end.
    slow = ("tests/test_other_machines", "tests/test_docs", "tests/publish", "tests/simulation", "tests/expected")
    items.sort(key=lambda item: not item.nodeid.startswith(slow))


@pytest.fixture
def real_data(monkeypatch):
    """Load a data set from the real file, or skip the test."""

    def load(loader):
        monkeypatch.setenv("BAGNB_DATA", os.environ["BAGNB_TEST_DATA"])
        data = loader()
        if not data.real:
            pytest.skip("the real data is not in BAGNB_DATA")
        return data.frame

    return load


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    X = rng.normal(size=(60, 6))
    return X, 1 + X @ [2, -1, 0.4, 0, 0, 0] + rng.normal(size=60)


@pytest.fixture
def textbook_tests(monkeypatch):
    """Selectors trust the model whatever the weights and clusters are, as the plain references do."""
    monkeypatch.setattr("bagnb.library.selectors.base._allowing_for_design", lambda design, selector: design)
