"""Online placement of content along a line of caches. No I/O, no clock: the caller owns both.

The names below are the public face, described in docs/library.md. Submodules are internal.
"""

from planner.commands import Command, Cost, Recorder, Sink
from planner.engine import Engine
from planner.line import Line
from planner.offline.bounds.optimum import Bracket, bracket, exact_optimum
from planner.policies import POLICY_NAMES, make_policy
from planner.rsa import OnlineRsa, Segment

__all__ = [
    "POLICY_NAMES",
    "Bracket",
    "Command",
    "Cost",
    "Engine",
    "Line",
    "OnlineRsa",
    "Recorder",
    "Segment",
    "Sink",
    "bracket",
    "exact_optimum",
    "make_policy",
]
