"""PromQL over one line.

Each query adds the partitions up first. A ratio or a quantile is taken of those sums, because the
mean of the partitions' own ratios would count a quiet one as much as a busy one.
"""

#: Whose series a query takes: the chosen daemons', all of the line's daemons', or its agents'.
DAEMONS = 'job="$job", instance=~"$instance"'
LINE = 'job="$job"'
AGENTS = 'job="$job-agent"'

ACTING = 'role="acting"'
SHADOW = 'role="shadow"'
MONTH_SECONDS = "(30 * 86400)"


def series(metric: str, where: str = "", of: str = DAEMONS) -> str:
    return f"{metric}{{{of}{where and ', '}{where}}}"


def total(metric: str, by: str = "", where: str = "", of: str = DAEMONS) -> str:
    return _sum(series(metric, where, of), by)


def rate(metric: str, by: str = "", where: str = "", of: str = DAEMONS) -> str:
    return _sum(f"rate({series(metric, where, of)}[$__rate_interval])", by)


def increase(metric: str, by: str = "", where: str = "", of: str = DAEMONS) -> str:
    """A counter's growth over the dashboard's whole time range, across restarts."""
    return _sum(f"increase({series(metric, where, of)}[$__range])", by)


def monthly_rate(metric: str, by: str = "", of: str = DAEMONS) -> str:
    return f"{MONTH_SECONDS} * {rate(metric, by, of=of)}"


def monthly_increase(metric: str, of: str = DAEMONS) -> str:
    """A counter's growth over the time range, scaled to a month.

    Only the time since its first sample counts, or a young line would look cheap in a long range.
    """
    first = f"min(min_over_time(timestamp({series(metric, of=of)})[$__range:$__interval]))"
    return f"{MONTH_SECONDS} * {increase(metric, of=of)} / (time() - {first} > 0)"


def quantile(share: float, histogram: str) -> str:
    return f"histogram_quantile({share}, {rate(f'{histogram}_bucket', by='le')})"


def ratio(several: str, one: str) -> str:
    """Each of several series over a single one, with a gap where that is zero."""
    return f"{several} / on () group_left () ({one} > 0)"


def scaled_up(several: str, acting: str, whole: str) -> str:
    """Bills on the sample, multiplied by what makes the acting policy's its whole bill."""
    return f"{ratio(several, acting)} * on () group_left () ({whole})"


def along_the_line(metric: str) -> str:
    # Series come sorted by their labels, and "at" sorts first: so the nodes keep the line's order.
    return f'label_join({total(metric, by="node, position")}, "at", "", "position")'


def _sum(expression: str, by: str) -> str:
    return f"sum by ({by}) ({expression})" if by else f"sum({expression})"
