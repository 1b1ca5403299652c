"""From a row of a comparison to a running CDN: its config file, and the steps to take."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

from adapters.basics.durations import format_duration, spell_duration
from adapters.basics.errors import UserError
from adapters.compare.results import Result
from adapters.config.file import Config, NodeConfig
from adapters.config.setup import Setup
from adapters.config.shape import ORIGIN_NAME, tiers_text
from adapters.config.writing import toml_lines
from adapters.money.amounts import exact_bytes, signed
from planner import POLICY_NAMES
from planner.policies import DISK_POLICIES

#: What a comparison has settled. The user's own values for these give way.
_SETTLED = ("nodes", "tiers", "ttl", "hop_cost", "storage_price", "transfer_price")
_LOGIN = re.compile(r"(?<=://)[^\s\"]*@")
_NO_ORIGIN = '# origin = "http://10.0.0.1:8080"  # cache-config needs this, or --origin.'


class NextStep(NamedTuple):
    words: str
    commands: list[str]


def can_run(result: Result, setup: Setup) -> bool:
    return result.rule.name in (DISK_POLICIES if setup.line.disks else POLICY_NAMES)


class Starter(NamedTuple):
    """For a row that the daemon can run."""

    result: Result
    setup: Setup
    config: Config
    #: The flags for reading logs that were given, as keys.
    reading: Mapping[str, object]

    def config_text(self) -> str:
        """The user's own keys, the row's settings, and a table for each node."""
        own = {key: value for key, value in self.config.keys.items() if key not in _SETTLED}
        if shadows := own.get("shadow"):
            names = shadows if isinstance(shadows, list) else [shadows]
            own["shadow"] = [name for name in names if self._can_shadow(str(name))]
        lines = toml_lines({**own, **self.reading, **self._settings()})
        lines += [] if "origin" in own else [_NO_ORIGIN]
        for node in self.setup.node_configs or self._plain_nodes():
            keys = {**asdict(node), "disk": node.disk and exact_bytes(node.disk)}
            lines += ["", "[[node]]", *toml_lines({k: v for k, v in keys.items() if v})]
        return "\n".join([*lines, ""])

    def shown_config(self) -> str:
        """A report is passed round, so it has no login."""
        return _LOGIN.sub("", self.config_text())

    def command(self) -> str:
        """The same as flags, which leave the rest to the config file that it came from."""
        line, words = self.setup.line, ["dline", "run", "--state", "state"]
        words += [word for path in self.config.paths for word in ("--config", str(path))]
        keys = self._settings()
        if not self.setup.node_configs:
            keys |= {"tiers": tiers_text(line)} if line.branches else {"nodes": line.nodes}
        for key, value in keys.items():
            words += [f"--{key.replace('_', '-')}", str(value)]
        if self.result.partitions > 1:
            words += ["--partition", f"0/{self.result.partitions}"]
        return shlex.join(words)

    def steps(self, file_name: str) -> list[NextStep]:
        config, count = f"--config {shlex.quote(file_name)}", self.result.partitions
        daemons = [f"dline run {config} --state state"]
        if count > 1:
            daemons = [
                f"{daemons[0]}-{i} --partition {i}/{count}" for i in sorted({0, 1, count - 1})
            ]
            daemons[2:2] = ["..."] * (count > 3)
        origin = "" if "origin" in self.config.keys else " --origin URL"
        agent = f"dline agent {config} --node {shlex.quote(self.setup.line.names[0])}"
        return [
            NextStep("Start the daemon. By itself it changes nothing.", daemons),
            NextStep(
                "Write each cache's configuration, and start it with the command that is printed. "
                "On several machines, first give each node its listen and link, and add a broker.",
                [f"dline cache-config {config}{origin}"],
            ),
            NextStep(
                "Watch first, with an agent beside each cache. It reports the requests and "
                "measures the real bill, but drops and fetches nothing.",
                [f"{agent} --watch-only", f"dline status {config}"],
            ),
            NextStep("When the planned bill is below the real one, let each agent act.", [agent]),
        ]

    def _settings(self) -> dict[str, object]:
        setup, prices = self.setup, self.setup.prices

        def price(amount: float) -> object:
            return signed(repr(amount), setup.money_sign) if setup.money_sign else amount

        settings = {
            "policy": self.result.rule.name,
            "ttl": ",".join(map(spell_duration, self.result.ttls_us)) or None,
            "delta": setup.delta,
            "disk": setup.disk_text,
            "tick": format_duration(setup.tick_us),
            "hop_cost": None if setup.rates else setup.line.hop_cost,
            "storage_price": price(prices.storage) if prices and prices.storage else None,
            "transfer_price": prices and price(prices.transfer),
            "size": setup.default_size or None,
        }
        return {key: value for key, value in settings.items() if value is not None}

    def _plain_nodes(self) -> list[NodeConfig]:
        line = self.setup.line
        names = [ORIGIN_NAME, *line.names]
        return [
            NodeConfig(name, parent=names[parent] if line.branches else None)
            for name, parent in zip(line.names, line.parents, strict=True)
        ]

    def _can_shadow(self, name: str) -> bool:
        try:
            self.setup.make_policy(name.lower())
        except UserError:
            return False
        return True
