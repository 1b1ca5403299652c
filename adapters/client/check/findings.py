"""What a trial can find."""

from enum import StrEnum
from typing import NamedTuple


class Result(StrEnum):
    ok = "ok"
    #: dline works, but promises less.
    warning = "warning"
    failed = "failed"
    not_tried = "not tried"


class Finding(NamedTuple):
    name: str
    result: Result
    detail: str
    remedy: str | None = None


LOGIN, CLIENT_IDS, ACL, ACL_UNSEEN = "login", "client ids", "acl", "acl, unseen"
QOS, RETAINED, PACKET_SIZE, SESSION, QUEUE = "qos 1", "retained", "packet size", "session", "queue"
#: Every report has these, in this order.
TRIALS = (LOGIN, CLIENT_IDS, ACL, QOS, RETAINED, PACKET_SIZE, SESSION, QUEUE)
