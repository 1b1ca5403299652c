# For `promtool test rules`, in the manner of alerts_test.yml.
rule_files:
  - ../../deploy/prometheus/agent-alerts.yml

evaluation_interval: 1m

tests:
  - name: an agent that is down or no target, but not a restart, nor a line without agents
    interval: 1m
    input_series:
      - {series: 'up{job="dline-agent", instance="a"}', values: 0x5}
      - {series: 'dline_copies{job="dline", node="fra"}', values: 9x5}
      - {series: 'up{job="dline-west-agent", instance="b"}', values: 1x5}
      - {series: 'dline_agent_info{job="dline-west-agent", instance="b", node="lis"}', values: 1x5}
      - {series: 'dline_copies{job="dline-west", node="lis"}', values: 9x5}
      - {series: 'dline_copies{job="dline-west", node="mad"}', values: 9x5}
      - {series: 'dline_copies{job="dline-west", node="17..32"}', values: 9x5}
      - {series: 'up{job="dline-east-agent", instance="c"}', values: 1 1 0 0 1 1}
      - {series: 'up{job="dline-simulated", instance="d"}', values: 1x5}
      - {series: 'dline_copies{job="dline-simulated", node="waw"}', values: 9x5}
    alert_rule_test:
      - {alertname: DlineAgentSilent, eval_time: 1m}
      - alertname: DlineAgentSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: dline-agent, instance: a}
            exp_annotations:
              summary: An agent is silent.
              description: Prometheus cannot scrape a. Its cache obeys neither the plan nor purges.
          - exp_labels: {severity: critical, job: dline-west-agent, node: mad}
            exp_annotations:
              summary: An agent is silent.
              description: No agent speaks for mad. Its cache obeys neither the plan nor purges.

  - name: an agent without a plan, but not one that catches up
    interval: 1m
    input_series:
      - {series: 'dline_agent_following{instance="a", node="a"}', values: 0x9}
      - {series: 'dline_agent_following{instance="b", node="b"}', values: 1x3 0x3 1}
    alert_rule_test:
      - alertname: DlineAgentNotFollowing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, node: a}
            exp_annotations:
              summary: An agent has no current plan.
              description: The cache at a goes on as an ordinary cache.

  - name: a cache that stays away, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'dline_agent_cache_up{instance="a", node="a"}', values: 0x5}
      - {series: 'dline_agent_cache_up{instance="b", node="b"}', values: 1 1 0 0 1}
    alert_rule_test:
      - alertname: DlineCacheUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, node: a}
            exp_annotations:
              summary: A cache does not answer its agent.
              description: The cache at a may be down.

  - name: a running cache without a log, but not one that is down
    interval: 1m
    input_series:
      - {series: 'dline_agent_log_up{instance="a", node="a"}', values: 0x5}
      - {series: 'dline_agent_cache_up{instance="a", node="a"}', values: 1x5}
      - {series: 'dline_agent_log_up{instance="down", node="down"}', values: 0x5}
      - {series: 'dline_agent_cache_up{instance="down", node="down"}', values: 0x5}
    alert_rule_test:
      - alertname: DlineCacheLogSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, node: a}
            exp_annotations:
              summary: A cache answers, but its agent sees no log.
              description: The planner hears of no request at a.

  - name: a full queue or a log of another format, but not one bad line
    interval: 1m
    input_series:
      - {series: 'dline_agent_requests_total{instance="full", node="full", outcome="no_room"}', values: 0+9x20}
      - {series: 'dline_agent_unreadable_lines_total{instance="format", node="format"}', values: 0+9x20}
      - {series: 'dline_agent_requests_total{instance="fine", node="fine", outcome="reported"}', values: 0+900x20}
      - {series: 'dline_agent_unreadable_lines_total{instance="fine", node="fine"}', values: 0x11 1x8}
    alert_rule_test:
      - alertname: DlineRequestsUnreported
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: full, node: full}
            exp_annotations:
              summary: An agent keeps losing requests.
              description: The planner hears of only a part of the traffic at full.
          - exp_labels: {severity: warning, instance: format, node: format}
            exp_annotations:
              summary: An agent keeps losing requests.
              description: The planner hears of only a part of the traffic at format.

  - name: a disk below its floor or held at it by drops, but not the plan's drops
    interval: 1m
    input_series:
      - {series: 'dline_agent_disk_free_bytes{instance="below", node="below"}', values: 900x10}
      - {series: 'dline_agent_disk_floor_bytes{instance="below", node="below"}', values: 1000x10}
      - {series: 'dline_agent_disk_free_bytes{instance="held", node="held"}', values: 1010x10}
      - {series: 'dline_agent_disk_floor_bytes{instance="held", node="held"}', values: 1000x10}
      - {series: 'dline_agent_drops_total{instance="held", node="held", cause="disk"}', values: 0+5x10}
      - {series: 'dline_agent_disk_free_bytes{instance="fine", node="fine"}', values: 1010x10}
      - {series: 'dline_agent_disk_floor_bytes{instance="fine", node="fine"}', values: 1000x10}
      - {series: 'dline_agent_drops_total{instance="fine", node="fine", cause="plan"}', values: 0+5x10}
    alert_rule_test:
      - alertname: DlineCacheDiskLow
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, instance: below, node: below}
            exp_annotations:
              summary: A cache's disk is at its floor of free space.
              description: The disk at below has no room for more copies.
          - exp_labels: {severity: critical, instance: held, node: held}
            exp_annotations:
              summary: A cache's disk is at its floor of free space.
              description: The disk at held has no room for more copies.

  - name: purges that never finish, but not a steady flow, nor a new one
    interval: 1m
    input_series:
      - {series: 'dline_agent_pending_purges{instance="a", node="a"}', values: 3x10}
      - {series: 'dline_agent_purges_total{instance="a", node="a"}', values: 7x10}
      - {series: 'dline_agent_pending_purges{instance="busy", node="busy"}', values: 3x10}
      - {series: 'dline_agent_purges_total{instance="busy", node="busy"}', values: 0+50x10}
      - {series: 'dline_agent_pending_purges{instance="new", node="new"}', values: 0x6 3x3}
      - {series: 'dline_agent_purges_total{instance="new", node="new"}', values: 7x10}
    alert_rule_test:
      - alertname: DlinePurgesStuck
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, node: a}
            exp_annotations:
              summary: An agent cannot finish its purges.
              description: The cache at a may be serving purged contents.

  - name: slow drops or steady losses, but not one restart, a few, or while only watching
    interval: 1m
    input_series:
      - {series: 'dline_agent_overdue_copies{instance="slow", node="slow"}', values: 300x50}
      - {series: 'dline_agent_audit_corrections_total{instance="slow", node="slow", kind="lost"}', values: 0x50}
      - {series: 'dline_agent_planned_copies{instance="slow", node="slow"}', values: 1000x50}
      - {series: 'dline_agent_info{instance="slow", node="slow", mode="acting"}', values: 1x50}
      - {series: 'dline_agent_overdue_copies{instance="losing", node="losing"}', values: 0x50}
      - {series: 'dline_agent_audit_corrections_total{instance="losing", node="losing", kind="lost"}', values: 0+30x50}
      - {series: 'dline_agent_planned_copies{instance="losing", node="losing"}', values: 1000x50}
      - {series: 'dline_agent_info{instance="losing", node="losing", mode="acting"}', values: 1x50}
      - {series: 'dline_agent_overdue_copies{instance="restarted", node="restarted"}', values: 0x50}
      - {series: 'dline_agent_audit_corrections_total{instance="restarted", node="restarted", kind="lost"}', values: 0x5 1000x45}
      - {series: 'dline_agent_planned_copies{instance="restarted", node="restarted"}', values: 1000x50}
      - {series: 'dline_agent_info{instance="restarted", node="restarted", mode="acting"}', values: 1x50}
      - {series: 'dline_agent_overdue_copies{instance="small", node="small"}', values: 60x50}
      - {series: 'dline_agent_audit_corrections_total{instance="small", node="small", kind="lost"}', values: 0x50}
      - {series: 'dline_agent_planned_copies{instance="small", node="small"}', values: 50x50}
      - {series: 'dline_agent_info{instance="small", node="small", mode="acting"}', values: 1x50}
      - {series: 'dline_agent_overdue_copies{instance="watched", node="watched"}', values: 900x50}
      - {series: 'dline_agent_audit_corrections_total{instance="watched", node="watched", kind="lost"}', values: 0x50}
      - {series: 'dline_agent_planned_copies{instance="watched", node="watched"}', values: 1000x50}
      - {series: 'dline_agent_info{instance="watched", node="watched", mode="watching"}', values: 1x50}
    alert_rule_test:
      - {alertname: DlineCacheDrift, eval_time: 25m}
      - alertname: DlineCacheDrift
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: slow, node: slow}
            exp_annotations:
              summary: A cache does not hold what the plan says.
              description: The cache at slow keeps losing copies, or is slow to drop them.
          - exp_labels: {severity: warning, instance: losing, node: losing}
            exp_annotations:
              summary: A cache does not hold what the plan says.
              description: The cache at losing keeps losing copies, or is slow to drop them.

  - name: a parent that is dead or keeps failing, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'dline_agent_parent_up{node="dead"}', values: 0x10}
      - {series: 'dline_agent_parent_up{node="flaky"}', values: 1x10}
      - {series: 'dline_agent_failovers_total{node="flaky"}', values: 0+5x10}
      - {series: 'dline_agent_parent_up{node="restarted"}', values: 1x3 0 1x6}
      - {series: 'dline_agent_failovers_total{node="restarted"}', values: 0x3 9x7}
    alert_rule_test:
      - {alertname: DlineParentDown, eval_time: 2m}
      - alertname: DlineParentDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, node: dead}
            exp_annotations:
              summary: A cache cannot reach its parent.
              description: Misses at dead go round its parent, or fail if they may not.
          - exp_labels: {severity: critical, node: flaky}
            exp_annotations:
              summary: A cache cannot reach its parent.
              description: Misses at flaky go round its parent, or fail if they may not.

  - name: half above the plan, but not 8%, a handful of requests, or while only watching
    interval: 1m
    input_series:
      - {series: 'dline_cost_total{job="dline"}', values: 0+1000x90}
      - {series: 'dline_agent_cost_total{job="dline-agent"}', values: 0+1500x90}
      - {series: 'dline_agent_requests_total{job="dline-agent"}', values: 0+100x90}
      - {series: 'dline_agent_info{job="dline-agent", mode="acting"}', values: 1x90}
      - {series: 'dline_cost_total{job="dline-near"}', values: 0+1000x90}
      - {series: 'dline_agent_cost_total{job="dline-near-agent"}', values: 0+1080x90}
      - {series: 'dline_agent_requests_total{job="dline-near-agent"}', values: 0+100x90}
      - {series: 'dline_agent_info{job="dline-near-agent", mode="acting"}', values: 1x90}
      - {series: 'dline_cost_total{job="dline-quiet"}', values: 0+1000x90}
      - {series: 'dline_agent_cost_total{job="dline-quiet-agent"}', values: 0+1500x90}
      - {series: 'dline_agent_requests_total{job="dline-quiet-agent"}', values: 0+1x90}
      - {series: 'dline_agent_info{job="dline-quiet-agent", mode="acting"}', values: 1x90}
      - {series: 'dline_cost_total{job="dline-watched"}', values: 0+1000x90}
      - {series: 'dline_agent_cost_total{job="dline-watched-agent"}', values: 0+3000x90}
      - {series: 'dline_agent_requests_total{job="dline-watched-agent"}', values: 0+100x90}
      - {series: 'dline_agent_info{job="dline-watched-agent", mode="watching"}', values: 1x90}
    alert_rule_test:
      - {alertname: DlineRealBillAbovePlan, eval_time: 50m}
      - alertname: DlineRealBillAbovePlan
        eval_time: 90m
        exp_alerts:
          - exp_labels: {severity: warning, job: dline-agent}
            exp_annotations:
              summary: The caches cost much more than the plan.
              description: Over the last hour the caches of dline-agent cost 1.50 times the planned bill.
