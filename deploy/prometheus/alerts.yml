# One job is one line. Its name is dline or begins with "dline-", and does not end in "-agent".
# docs/monitoring.md says what to do about each alert.
groups:
  - name: dline
    rules:
      - alert: DlineDown
        expr: |
          up{job=~"dline(-.+)?", job!~".+-agent"} == 0
          or absent(up{job=~"dline(-.+)?", job!~".+-agent"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A daemon is down.
          description: >-
            Prometheus cannot {{ with $labels.instance }}scrape {{ . }}{{ else }}find any
            daemon{{ end }}. Requests wait at the broker.

      # Service discovery drops a pod that is gone, and then no `up` is left to be 0.
      # count_values turns the number of partitions seen into a label, to compare it with K.
      # A recovering daemon does not say which partition it is, so its line is left alone.
      - alert: DlinePartitionMissing
        expr: |
          group by (job, partitions) (dline_info)
          unless
          count_values by (job) ("partitions", count by (job) (group by (job, partition) (dline_info)))
          unless on (job) (dline_ready unless on (job, instance) dline_info)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The daemons do not cover the partitions.
          description: >-
            Daemons of {{ $labels.job }} expect {{ $labels.partitions }} partitions, but another
            number is running.

      - alert: DlineNotReady
        expr: dline_ready == 0 and on (job, instance) dline_info
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A daemon is running but cannot serve.
          description: "{{ $labels.instance }} is not ready. Its /readyz says why."

      # A recovering daemon has dline_ready, but no dline_info. Counting its down time too catches
      # one that is killed during every recovery, and so is never down for long.
      - alert: DlineRecoverySlow
        expr: |
          (up unless on (job, instance) dline_info)
          and on (job, instance) last_over_time(dline_ready[6m]) == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: A daemon does not get through its recovery.
          description: >-
            {{ $labels.instance }} has not got its state loaded in 10 minutes. Requests wait at
            the broker.

      # Late is one whole tick, kept within what the histogram's buckets can tell.
      - alert: DlineTicksLate
        expr: |
          histogram_quantile(0.9, rate(dline_tick_lag_seconds_bucket[5m]))
          > clamp(dline_tick_length_seconds, 0.1, 30)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Ticks close late.
          description: >-
            One tick in ten on {{ $labels.instance }} closes {{ $value | humanizeDuration }} late
            or more.

      # The daemon's own queue is bounded, and the rest waits in the broker, out of its sight.
      # So look for the signs: a queue that stays old, a paused intake, a core that is full, or
      # requests that come ever later. Only their growth counts, as a producer's clock may be off.
      - alert: DlineBacklogGrowing
        expr: |
          quantile_over_time(0.5, dline_backlog_age_seconds[5m]) > 0.25
          or rate(dline_intake_pauses_total[5m]) > 0
          or (rate(process_cpu_seconds_total[5m]) > 0.9 and dline_ready == 1)
          or min_over_time(dline_request_age_seconds[5m])
            - min_over_time(dline_request_age_seconds[5m] offset 5m) > 5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A daemon is falling behind.
          description: >-
            {{ $labels.instance }} is at its limit, and further requests queue at the broker.

      - alert: DlineRefusalsRising
        expr: |
          rate(dline_refusals_total[5m])
          > ignoring (reason) group_left
          0.01 * sum without (outcome) (rate(dline_requests_total[5m]))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: More than one event in a hundred is refused.
          description: >-
            {{ $labels.instance }} refuses {{ $value | humanize }} a second as {{ $labels.reason }}.

      # A daemon often finds the loss as it starts, so the counter is never seen to rise.
      - alert: DlineSessionLost
        expr: |
          increase(dline_sessions_lost_total[30m]) > 0
          or (dline_sessions_lost_total > 0 and time() - process_start_time_seconds < 30 * 60)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The broker lost a daemon's session.
          description: Any request that the broker held for {{ $labels.instance }} is gone.

      - alert: DlineSessionExpiryShort
        expr: dline_broker_session_expiry_seconds < 60 * 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The broker keeps a daemon's requests for less than an hour.
          description: >-
            If {{ $labels.instance }} is away for over {{ $value | humanizeDuration }}, its
            requests are lost.

      # This and the next two also cover the agents, which have the same metrics.
      - alert: DlinePublishesFailing
        expr: rate(dline_failed_publishes_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The broker keeps turning messages down.
          description: Publishes of {{ $labels.instance }} fail as {{ $labels.reason }}.

      - alert: DlineMessagesLeftOut
        expr: |
          increase(dline_oversized_messages_total[30m]) > 0
          or (dline_oversized_messages_total > 0 and time() - process_start_time_seconds < 30 * 60)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A message was too large for the broker.
          description: "{{ $labels.instance }} could not cut a message to size, and left it out."

      # A broker that has never spoken MQTT 5 is no news.
      - alert: DlineMqttDowngraded
        expr: |
          dline_broker_info{version="3.1.1"}
          and ignoring (version) last_over_time(dline_broker_info{version="5"}[1d])
        for: 10m
        labels:
          severity: info
        annotations:
          summary: A connection has gone from MQTT 5 to 3.1.1.
          description: >-
            The {{ $labels.connection }} connection of {{ $labels.instance }} can no longer see
            denied publishes.

      # At real prices a full daemon is normal, and so is forgetting contents that have no copy.
      - alert: DlineCopiesForgotten
        expr: increase(dline_forgotten_contents_total{copies="evicted"}[1h]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Copies are evicted to make room in the planner.
          description: >-
            In the last hour {{ $labels.instance }} forgot {{ $value | humanize }} contents that
            had copies.

      - alert: DlineProducerClockWrong
        expr: |
          increase(dline_early_events_total[30m]) + increase(dline_early_clocks_total[30m]) > 0
          or (
            dline_early_events_total + dline_early_clocks_total > 0
            and time() - process_start_time_seconds < 30 * 60
          )
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A producer dates its events too far ahead.
          description: "{{ $labels.instance }} did not trust their time. Its log has examples."

      - alert: DlineClockSetBack
        expr: |
          increase(dline_clock_setbacks_total[30m]) > 0
          or (dline_clock_setbacks_total > 0 and time() - process_start_time_seconds < 30 * 60)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A daemon's clock had run ahead, and was set back.
          description: >-
            The ticks that {{ $labels.instance }} skipped stay in its bill, and the copies that
            expired in them are gone.

      - alert: DlineClockAhead
        expr: dline_open_tick_timestamp_seconds - time() > 5 * 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A daemon's open tick lies in the future.
          description: >-
            {{ $labels.instance }} is {{ $value | humanizeDuration }} ahead, and may store nothing
            until then.

      - alert: DlineReloadRefused
        expr: dline_last_reload_refused == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A daemon has refused its config file.
          description: >-
            {{ $labels.instance }} goes on with the old settings, and may not start again. Its log
            says why.

      # dline_money_total exists only with prices.
      - alert: DlineSizesMissing
        expr: |
          rate(dline_unsized_requests_total[15m])
          / sum without (outcome) (rate(dline_requests_total[15m]))
          > 0.05
          and on (job, instance) dline_money_total
          unless dline_default_size_bytes > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The bill in money leaves contents out.
          description: >-
            {{ $value | humanizePercentage }} of the requests to {{ $labels.instance }} are for
            contents of unknown size.

      # D-Line is usually at 2 to 3.5. A few requests can give any ratio, and so can a quiet night:
      # at real prices storage goes on at the day's rate, while the bound follows the requests.
      - alert: DlineCostFarAboveBound
        expr: |
          sum by (job) (rate(dline_sample_cost_total{role="acting"}[1d]))
          / sum by (job) (rate(dline_sample_lower_bound_total[1d]))
          > 6
          and sum by (job) (increase(dline_sample_requests_total[1d])) > 1000
        for: 30m
        labels:
          severity: info
        annotations:
          summary: The line costs far more than it has to.
          description: >-
            Over the last day {{ $labels.job }} cost {{ $value | printf "%.1f" }} times the lower
            bound.
