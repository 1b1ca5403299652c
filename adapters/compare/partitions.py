"""As how many daemons a policy that learns is priced, if the user does not say."""

from math import ceil

from adapters.compare.survey import Survey
from planner import Line

#: `adaptive` takes up to 2 kB for a content that is asked for again, and half that for another.
CONTENTS_PER_PARTITION = 250_000
#: It remembers a content for at most this many times what a copy costs from end to end.
_REMEMBERED_WIDTHS = 32


def partitions_needed(survey: Survey, line: Line, ticks: int) -> int:
    """Enough for each to fit in a gigabyte. It follows from the trace alone, not the machine."""
    # Of the contents asked for once, only one for each tick and node is planned.
    lone = min(survey.contents - survey.repeated, ticks * line.nodes)
    live_share = min(1, _REMEMBERED_WIDTHS * line.width / ticks)
    return ceil((survey.repeated + lone / 2) * live_share / CONTENTS_PER_PARTITION)
