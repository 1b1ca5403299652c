"""The optional data beside the checkout."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
NASA = SHARED / "traces" / "nasa-1995-08-01.csv"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def vectors(name="dline"):
    return [json.loads(row) for row in (SHARED / f"vectors/{name}.jsonl").read_text().splitlines()]
