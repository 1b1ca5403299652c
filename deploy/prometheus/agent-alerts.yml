# A line's agents are one job, named as the line's job with "-agent" after it.
# docs/monitoring.md says what to do about each alert.
groups:
  - name: dline-agent
    rules:
      # The second part finds a node whose agent is no target at all, on a line that has agents.
      # Past 64 nodes, dline_copies names runs of nodes such as "17..32", which have no agent.
      - alert: DlineAgentSilent
        expr: |
          up{job=~"dline(-.+)?-agent"} == 0
          or (
            label_replace(
              group by (job, node) (dline_copies{node!~".+[.][.].+"}), "job", "$1-agent", "job", "(.+)"
            )
            and on (job) min by (job) (up) == 1
            unless on (job, node) dline_agent_info
          )
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: An agent is silent.
          description: >-
            {{ with $labels.instance }}Prometheus cannot scrape {{ . }}{{ else }}No agent speaks
            for {{ $labels.node }}{{ end }}. Its cache obeys neither the plan nor purges.

      - alert: DlineAgentNotFollowing
        expr: dline_agent_following == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: An agent has no current plan.
          description: The cache at {{ $labels.node }} goes on as an ordinary cache.

      - alert: DlineCacheUnreachable
        expr: dline_agent_cache_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A cache does not answer its agent.
          description: The cache at {{ $labels.node }} may be down.

      # The second part also finds a parent that fails only some of the time.
      - alert: DlineParentDown
        expr: dline_agent_parent_up == 0 or rate(dline_agent_failovers_total[2m]) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: A cache cannot reach its parent.
          description: Misses at {{ $labels.node }} go round its parent, or fail if they may not.

      - alert: DlineCacheLogSilent
        expr: dline_agent_log_up == 0 and dline_agent_cache_up == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A cache answers, but its agent sees no log.
          description: The planner hears of no request at {{ $labels.node }}.

      - alert: DlineRequestsUnreported
        expr: |
          sum without (outcome) (rate(dline_agent_requests_total{outcome="no_room"}[5m])) > 0
          or rate(dline_agent_unreadable_lines_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: An agent keeps losing requests.
          description: The planner hears of only a part of the traffic at {{ $labels.node }}.

      - alert: DlineCacheDiskLow
        expr: |
          dline_agent_disk_free_bytes < dline_agent_disk_floor_bytes
          or sum without (cause) (rate(dline_agent_drops_total{cause="disk"}[15m])) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A cache's disk is at its floor of free space.
          description: The disk at {{ $labels.node }} has no room for more copies.

      - alert: DlinePurgesStuck
        expr: |
          min_over_time(dline_agent_pending_purges[5m]) > 0
          and increase(dline_agent_purges_total[5m]) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: An agent cannot finish its purges.
          description: The cache at {{ $labels.node }} may be serving purged contents.

      # The plan is not meant to hold where an agent only watches. Copies that wait for a viewer, or
      # for their time to be up, are no fault.
      - alert: DlineCacheDrift
        expr: |
          dline_agent_overdue_copies
          + sum without (kind) (increase(dline_agent_audit_corrections_total{kind="lost"}[15m]))
          > clamp_min(0.2 * dline_agent_planned_copies, 100)
          and on (job, instance) dline_agent_info{mode="acting"}
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: A cache does not hold what the plan says.
          description: The cache at {{ $labels.node }} keeps losing copies, or is slow to drop them.

      - alert: DlineRealBillAbovePlan
        expr: |
          sum by (job) (rate(dline_agent_cost_total[1h]))
          / label_replace(sum by (job) (rate(dline_cost_total[1h])) > 0, "job", "$1-agent", "job", "(.+)")
          > 1.25
          and sum by (job) (increase(dline_agent_requests_total[1h])) > 1000
          unless on (job) dline_agent_info{mode="watching"}
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The caches cost much more than the plan.
          description: >-
            Over the last hour the caches of {{ $labels.job }} cost {{ $value | printf "%.2f" }}
            times the planned bill.
