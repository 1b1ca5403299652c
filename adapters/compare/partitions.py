"""As how many daemons a policy that learns is priced, if the user does not say."""

from math import ceil

from adapters.compare.survey import Survey
from planner import Line
from planner.forecast.scales import RATIO, longest_time

#: `adaptive` takes up to 2 kB for a content that is asked for again, and half that for another.
CONTENTS_PER_PARTITION = 250_000


def partitions_needed(survey: Survey, line: Line, ticks: int) -> int:
    """Enough for each to fit in a gigabyte. It follows from the trace alone, not the machine."""
    lone = survey.contents - survey.repeated
    if not line.disks:  # Then only one of those is planned for each tick and node.
        lone = min(lone, ticks * line.nodes)
    live_share = min(1, RATIO * longest_time(line) / ticks)
    return ceil((survey.repeated + lone / 2) * live_share / CONTENTS_PER_PARTITION)
