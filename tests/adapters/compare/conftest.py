import pytest

from adapters.replay import chunks, pricing, sharded, time_order


@pytest.fixture
def small_parts(monkeypatch):
    """Cuts a short trace into as many parts as a long one has. Forked workers inherit it."""
    monkeypatch.setattr(chunks, "ROWS_PER_CHUNK", 37)
    monkeypatch.setattr(sharded, "ROWS_PER_SHARD", 90)
    monkeypatch.setattr(time_order, "_ROWS_AT_ONCE", 23)
    monkeypatch.setattr(time_order, "MOVES_AT_ONCE", 50)
    monkeypatch.setattr(pricing, "MOVES_AT_ONCE", 50)
