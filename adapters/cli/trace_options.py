"""The options of every command that reads a trace."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.options import SliceOptions
from adapters.cli.output import print_warning

if TYPE_CHECKING:
    from datetime import tzinfo

    from adapters.config.setup import Setup
    from adapters.runtime.executor import Executor
    from adapters.traces.reading import Reading
    from adapters.traces.trace import Trace

TracePaths = Annotated[
    list[Path],
    Argument(
        metavar="TRACE...",
        help="Logs or traces, also compressed or in folders or archives; - is standard input.",
    ),
]
Jobs = Annotated[
    int, Option(metavar="N", min=1, max=64, help="Processes to use; contents are split among them.")
]


@dataclass(frozen=True)
class TraceOptions:
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="csv, tsv, spaces, jsonl, key-value, common, ingress-nginx, haproxy, envoy, "
            "istio, squid, w3c, aws-alb, aws-elb, aws-s3, cloudflare, fastly, caddy, parquet "
            "or oracle-general.  [default: from the content]",
        ),
    ] = None
    pattern: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="The nginx log_format or Apache LogFormat that wrote the files, as it stands in "
            "the server's configuration.",
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="The column, column number or nested key (a.b) for time, date, content, request, "
            "query, host, node, location, client, method, status, size, range or viewer. No NAME "
            "means none. Repeatable.",
        ),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The files' code page, such as cp1250.")
    ] = None
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE",
            help="Of times that name none, such as Europe/Warsaw or +05:45.  [default: UTC]",
        ),
    ] = None
    time_unit: Annotated[
        Literal["s", "ms", "us", "ns"] | None,
        Option(metavar="UNIT", help="Of numeric times: s, ms, us or ns.  [default: by their size]"),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        Option(metavar="ORDER", help="Of dates such as 03/04/2025: dmy, mdy or ymd."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Option(metavar="MARK", help="Of times such as 1,250: point or comma."),
    ] = None
    place: Annotated[
        Literal["node", "location", "network", "hash"] | None,
        Option(
            metavar="METHOD",
            help="Place requests only by node, location, network or hash, and filter the rest.  "
            "[default: the first of these that works]",
        ),
    ] = None
    spread: Annotated[
        bool, Option("--spread", help="Spread requests that have no place over the line.")
    ] = False
    keep_all: Annotated[
        bool,
        Option(
            "--keep-all", help="Count every method and status, not only GET and HEAD below 400."
        ),
    ] = False
    drop_query: Annotated[
        bool, Option("--drop-query", help="Leave query strings out of content ids.")
    ] = False
    purges: Annotated[
        bool, Option("--purges", help="Read PURGE lines as purges of their contents.")
    ] = False
    strict: Annotated[bool, Option("--strict", help="Stop at the first unreadable line.")] = False
    slices: SliceOptions = SliceOptions()  # noqa: RUF009

    def open(
        self,
        paths: Sequence[Path],
        setup: "Setup",
        jobs: int = 1,
        *,
        sizes: bool = False,
        executor: "Executor | None" = None,
        always_progress: bool = False,
    ) -> "Trace":
        """Read the files, on `jobs` processes and into as many shards. Warns on standard error.

        An `executor` reads them on its own workers, and `jobs` is then only the number of shards.
        Sizes take time to read, so the batches and the summary have them only if `sizes` is set.
        """
        from adapters.traces.trace import Trace

        trace = Trace(paths, self.reading(sizes), setup, jobs, executor, always_progress)
        for warning in trace.summary.warnings():
            print_warning(warning)
        return trace

    def as_keys(self) -> dict[str, object]:
        """The flags that were given, for a config file."""
        keys = {key: value for key, value in asdict(self).items() if value and key != "slices"}
        return keys | (asdict(self.slices) if self.slices.slice else {})

    def reading(self, sizes: bool = False) -> "Reading":
        """The flags, checked."""
        from adapters.traces.fields.times import TimeRules
        from adapters.traces.formats import given_format
        from adapters.traces.reading import Reading

        reading = Reading(
            TimeRules(_zone(self.timezone), self.time_unit, self.date_order, self.decimal),
            self.format,
            self.pattern,
            dict(map(_column, self.column or ())),
            _encoding(self.encoding),
            self.strict,
            self.keep_all,
            self.drop_query,
            self.place,
            self.spread,
            self.purges,
            sizes,
            self.slices.slicing(),
        )
        given_format(reading)
        return reading


def _column(text: str) -> tuple[str, str]:
    from adapters.traces.fields.names import ROLES

    role, equals, name = (part.strip() for part in text.partition("="))
    if not equals or role.lower() not in ROLES:
        raise UserError(
            f"--column takes ROLE=NAME, not {quoted(text)}; the roles are {', '.join(ROLES)}"
        )
    return role.lower(), name


def _encoding(name: str | None) -> str | None:
    try:
        if name is not None:
            "a".encode(name).decode(name, "surrogateescape")
    except (LookupError, ValueError):
        raise UserError(f"--encoding: {quoted(name)} is not one such as cp1252 or utf-16") from None
    return name


def _zone(name: str | None) -> "tzinfo | None":
    if name is None:
        return None
    from datetime import datetime
    from zoneinfo import ZoneInfo

    try:
        if name.upper() in ("UTC", "Z"):
            name = "+00:00"
        return datetime.strptime(name, "%z").tzinfo if name[:1] in "+-" else ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        raise UserError(
            f"--timezone: {quoted(name)} is not a zone such as Europe/Warsaw or +05:45"
        ) from None
