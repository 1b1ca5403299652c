import argparse
import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import caches, cost, health, money

parser = argparse.ArgumentParser("python -m deploy.grafana", description="Write the dashboards.")
parser.add_argument("directory", nargs="?", type=Path, default=Path(__file__).parent / "dashboards")
directory = parser.parse_args().directory
directory.mkdir(parents=True, exist_ok=True)
for dashboard in (cost.build(), money.build(), caches.build(), health.build()):
    text = json.dumps(dashboard, cls=JSONEncoder, indent=2, sort_keys=True)
    (directory / f"{dashboard.uid}.json").write_text(f"{text}\n")
