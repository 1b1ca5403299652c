import pytest


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a few hundred lines into many blocks, too many to merge at once or count in memory."""
    monkeypatch.setattr("adapters.traces.opening.source.CHUNK_BYTES", 512)
    monkeypatch.setattr("adapters.traces.intake.MAX_UNSHARED_BYTES", 3_000)
    monkeypatch.setattr("adapters.traces.ordering.merge.MAX_OPEN_PIECES", 3)
    monkeypatch.setattr("adapters.traces.ordering.merge.REQUESTS_PER_PIECE", 16)
    monkeypatch.setattr("adapters.traces.ordering.distinct.MAX_HELD_BYTES", 10_000)
