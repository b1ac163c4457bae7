import pytest

from bagnb.simulation import runner
from bagnb.simulation.runner import Block


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAGNB_CACHE", str(tmp_path / "cache"))
    runner._say_once.cache_clear()
    return tmp_path / "cache"


@pytest.fixture
def computed(monkeypatch):
    """The blocks that this process has computed."""
    blocks, run = [], Block.run
    monkeypatch.setattr(Block, "run", lambda block: (blocks.append(block), run(block))[1])
    return blocks
