"""What each login has to be allowed. deploy/mosquitto/acl says the same to Mosquitto."""

from typing import NamedTuple


class Rights(NamedTuple):
    """Each is the level that follows the prefix in a topic."""

    writes: tuple[str, ...]
    reads: tuple[str, ...]


_FOLLOWING = ("commands", "replies", "copies", "status")
#: The rights of a role's first connection.
ROLES = {
    "planner": Rights(("status",), ("requests", "sync")),
    "producer": Rights(("requests",), ("status",)),
    "cache": Rights(("sync",), _FOLLOWING),
    "agent": Rights(("requests", "sync", "agents"), (*_FOLLOWING, "agents")),
    "operator": Rights(("requests", "sync"), ("replies", "status", "agents")),
    "simulator": Rights(("requests",), _FOLLOWING),
}
#: Only the planner has a second connection, which may have a login of its own.
PLANNER_OUTPUT = Rights(_FOLLOWING, ("status",))
#: Only a daemon listens to these, and only on its own partition.
INPUTS = ("requests", "sync")


def real_topic(prefix: str, kind: str) -> str:
    """The topic of partition 0, or of node 1, or of both."""
    return f"{prefix}/{kind}/" + {"copies": "0/1", "agents": "1"}.get(kind, "0")


def spare_topic(prefix: str, kind: str) -> str:
    """A topic that an ACL's `+` covers, but that belongs to no partition and no node."""
    return f"{prefix}/{kind}/" + ("check/check" if kind == "copies" else "check")


def topic_filter(prefix: str, kind: str) -> str:
    return f"{prefix}/{kind}/" + ("+/+" if kind == "copies" else "+")
