"""The topics, and which partition a content belongs to."""

from dataclasses import dataclass
from zlib import crc32

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.protocol.slices import whole_of

PROTOCOL_VERSION = 1
MAX_PARTITIONS = 1024
MAX_PREFIX_LENGTH = 128


def partition_of(content: str, partitions: int) -> int:
    """The slices of a file are with the file, so that one purge finds them."""
    return crc32(whole_of(content).encode()) % partitions


@dataclass(frozen=True)
class Topics:
    """The topics of one partition."""

    prefix: str = "dline"
    partition: int = 0
    partitions: int = 1

    def __post_init__(self) -> None:
        if (
            not all(self.prefix.split("/"))
            or not self.prefix.isprintable()
            or set(self.prefix) & set("+#$*> ")
            or len(self.prefix) > MAX_PREFIX_LENGTH
        ):
            raise UserError(
                f"--prefix {quoted(self.prefix)} must be a topic of at most {MAX_PREFIX_LENGTH} "
                "characters, with no empty level, no space and none of + # $ * >"
            )
        if not 0 <= self.partition < self.partitions <= MAX_PARTITIONS:
            raise UserError(
                f"there is no partition {self.partition}/{self.partitions}: "
                f"I/K needs 0 <= I < K <= {MAX_PARTITIONS}"
            )

    @property
    def requests(self) -> str:
        return f"{self.prefix}/requests/{self.partition}"

    @property
    def sync(self) -> str:
        return f"{self.prefix}/sync/{self.partition}"

    @property
    def commands(self) -> str:
        return f"{self.prefix}/commands/{self.partition}"

    @property
    def replies(self) -> str:
        return f"{self.prefix}/replies/{self.partition}"

    def copies(self, node: int) -> str:
        """Where one cache gets the answers that are for it alone."""
        return f"{self.prefix}/copies/{self.partition}/{node}"

    def answers_for(self, node: int | None) -> str:
        return self.replies if node is None else self.copies(node)

    @property
    def status(self) -> str:
        return f"{self.prefix}/status/{self.partition}"

    @property
    def inputs(self) -> list[str]:
        """What the daemon subscribes to."""
        unnumbered = [f"{self.prefix}/requests"] if self.partitions == 1 else []
        return [self.requests, *unnumbered, f"{self.prefix}/requests/all", self.sync]

    @property
    def client_id(self) -> str:
        """The daemon's client id, which names its session on the broker."""
        # Some brokers allow few characters in an id; the checksum keeps prefixes apart regardless.
        plain = self.prefix.isascii() and self.prefix.replace("-", "").isalnum()
        name = self.prefix if plain else f"dline-{crc32(self.prefix.encode()):08x}"
        return f"{name}-planner-{self.partition}"
