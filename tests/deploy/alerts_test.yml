# For `promtool test rules`. Samples are a minute apart. In each test the series that fire no alert
# are the near misses.
rule_files:
  - ../../deploy/prometheus/alerts.yml

evaluation_interval: 1m

tests:
  - name: a daemon that stays down, but not one that restarts, nor the simulator, nor an agent
    interval: 1m
    input_series:
      - {series: 'up{job="dline", instance="a"}', values: 1 0x5}
      - {series: 'up{job="dline", instance="b"}', values: 1 1 0 0 1 1}
      - {series: 'up{job="simulator", instance="c"}', values: 0x5}
      - {series: 'up{job="dline-agent", instance="d"}', values: 0x5}
    alert_rule_test:
      - {alertname: DlineDown, eval_time: 2m}
      - alertname: DlineDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: dline, instance: a}
            exp_annotations:
              summary: A daemon is down.
              description: Prometheus cannot scrape a. Requests wait at the broker.

  - name: no daemon at all
    interval: 1m
    input_series:
      - {series: 'up{job="simulator", instance="c"}', values: 1x5}
      - {series: 'up{job="dline-agent", instance="d"}', values: 1x5}
    alert_rule_test:
      - alertname: DlineDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A daemon is down.
              description: Prometheus cannot find any daemon. Requests wait at the broker.

  - name: a partition that vanishes from one line, but not one that recovers
    interval: 1m
    input_series:
      - {series: 'dline_info{job="dline", partition="0", partitions="2"}', values: 1x20}
      - {series: 'dline_info{job="dline", partition="1", partitions="2"}', values: 1x9 stale}
      - {series: 'dline_info{job="dline-west", partition="0", partitions="1"}', values: 1x20}
      - {series: 'dline_ready{job="dline"}', values: 1x20}
      - {series: 'dline_info{job="dline-east", instance="a", partition="0", partitions="2"}', values: 1x20}
      - {series: 'dline_ready{job="dline-east", instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: DlinePartitionMissing, eval_time: 14m}
      - alertname: DlinePartitionMissing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: dline, partitions: "2"}
            exp_annotations:
              summary: The daemons do not cover the partitions.
              description: Daemons of dline expect 2 partitions, but another number is running.

  - name: a daemon that stays unready, but not one that reconnects or recovers
    interval: 1m
    input_series:
      - {series: 'dline_ready{instance="a"}', values: 1 0x5}
      - {series: 'dline_ready{instance="b"}', values: 1 1 1 0 1 1}
      - {series: 'dline_info{instance="a"}', values: 1x5}
      - {series: 'dline_info{instance="b"}', values: 1x5}
      - {series: 'dline_ready{instance="recovering"}', values: 0x5}
    alert_rule_test:
      - alertname: DlineNotReady
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: A daemon is running but cannot serve.
              description: a is not ready. Its /readyz says why.

  - name: a recovery without end or killed each time, but not one of minutes, nor a dead daemon
    interval: 1m
    input_series:
      - {series: 'up{instance="slow"}', values: 1x15}
      - {series: 'dline_ready{instance="slow"}', values: 0x15}
      - {series: 'up{instance="killed"}', values: 1 0 1 0 1 0 0 1 0 0 1 0 0}
      - {series: 'dline_ready{instance="killed"}', values: 0 stale 0 stale 0 stale _ 0 stale _ 0 stale}
      - {series: 'up{instance="large"}', values: 1x15}
      - {series: 'dline_ready{instance="large"}', values: 0x7 1x7}
      - {series: 'dline_info{instance="large"}', values: _x8 1x7}
      - {series: 'up{instance="unready"}', values: 1x15}
      - {series: 'dline_ready{instance="unready"}', values: 0x15}
      - {series: 'dline_info{instance="unready"}', values: 1x15}
      - {series: 'up{instance="dead"}', values: 1 0x15}
      - {series: 'dline_ready{instance="dead"}', values: 0 stale}
    alert_rule_test:
      - {alertname: DlineRecoverySlow, eval_time: 9m}
      - alertname: DlineRecoverySlow
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: slow}
            exp_annotations:
              summary: A daemon does not get through its recovery.
              description: slow has not got its state loaded in 10 minutes. Requests wait at the broker.
          - exp_labels: {severity: critical, instance: killed}
            exp_annotations:
              summary: A daemon does not get through its recovery.
              description: killed has not got its state loaded in 10 minutes. Requests wait at the broker.

  - name: the same lag is late for ticks of a second, but not for ticks of a minute, nor one long round's end
    interval: 1m
    input_series:
      - {series: 'dline_tick_length_seconds{instance="a"}', values: 1x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="a", le="1.0"}', values: 0+48x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="a", le="5.0"}', values: 0+60x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="a", le="+Inf"}', values: 0+60x20}
      - {series: 'dline_tick_length_seconds{instance="b"}', values: 60x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="b", le="1.0"}', values: 0+48x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="b", le="5.0"}', values: 0+60x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="b", le="+Inf"}', values: 0+60x20}
      - {series: 'dline_tick_length_seconds{instance="round"}', values: 1x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="round", le="5.0"}', values: 0x20}
      - {series: 'dline_tick_lag_seconds_bucket{instance="round", le="+Inf"}', values: 0x11 1x8}
    alert_rule_test:
      - {alertname: DlineTicksLate, eval_time: 9m}
      - alertname: DlineTicksLate
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Ticks close late.
              description: One tick in ten on a closes 3s late or more.

  - name: each sign of a backlog, but not a burst, a recovery or another busy program
    interval: 1m
    input_series:
      - {series: 'dline_backlog_age_seconds{instance="old"}', values: 2x20}
      - {series: 'dline_intake_pauses_total{instance="paused"}', values: 0+3x20}
      - {series: 'process_cpu_seconds_total{instance="busy"}', values: 0+59x20}
      - {series: 'dline_ready{instance="busy"}', values: 1x20}
      - {series: 'dline_backlog_age_seconds{instance="burst"}', values: 0x10 9 9 0x10}
      - {series: 'dline_intake_pauses_total{instance="burst"}', values: 0x10 5x10}
      - {series: 'process_cpu_seconds_total{instance="burst"}', values: 0+40x20}
      - {series: 'dline_ready{instance="burst"}', values: 1x20}
      - {series: 'process_cpu_seconds_total{instance="recovering"}', values: 0+60x20}
      - {series: 'dline_ready{instance="recovering"}', values: 0x20}
      - {series: 'process_cpu_seconds_total{instance="other"}', values: 0+60x20}
      - {series: 'dline_request_age_seconds{instance="starved"}', values: 0+20x20}
      - {series: 'dline_request_age_seconds{instance="skewed"}', values: 90x20}
    alert_rule_test:
      - alertname: DlineBacklogGrowing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, instance: starved}
            exp_annotations:
              summary: A daemon is falling behind.
              description: starved is at its limit, and further requests queue at the broker.
          - exp_labels: {severity: warning, instance: old}
            exp_annotations:
              summary: A daemon is falling behind.
              description: old is at its limit, and further requests queue at the broker.
          - exp_labels: {severity: warning, instance: paused}
            exp_annotations:
              summary: A daemon is falling behind.
              description: paused is at its limit, and further requests queue at the broker.
          - exp_labels: {severity: warning, instance: busy}
            exp_annotations:
              summary: A daemon is falling behind.
              description: busy is at its limit, and further requests queue at the broker.

  - name: many refusals, or nothing but refusals, but not a trickle
    interval: 1m
    input_series:
      - {series: 'dline_requests_total{instance="a", outcome="local"}', values: 0+3000x20}
      - {series: 'dline_requests_total{instance="a", outcome="origin"}', values: 0+3000x20}
      - {series: 'dline_refusals_total{instance="a", reason="unknown_node"}', values: 0+120x20}
      - {series: 'dline_refusals_total{instance="a", reason="malformed"}', values: 0+45x20}
      - {series: 'dline_requests_total{instance="b", outcome="local"}', values: 0x20}
      - {series: 'dline_refusals_total{instance="b", reason="wrong_partition"}', values: 0+60x20}
      - {series: 'dline_refusals_total{instance="b", reason="malformed"}', values: 0x20}
    alert_rule_test:
      - alertname: DlineRefusalsRising
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: unknown_node}
            exp_annotations:
              summary: More than one event in a hundred is refused.
              description: a refuses 2 a second as unknown_node.
          - exp_labels: {severity: warning, instance: b, reason: wrong_partition}
            exp_annotations:
              summary: More than one event in a hundred is refused.
              description: b refuses 1 a second as wrong_partition.

  - name: a session lost while running, or before the first scrape, for half an hour
    interval: 1m
    input_series:
      - {series: 'dline_sessions_lost_total{instance="old"}', values: 0x4 1x40}
      - {series: 'process_start_time_seconds{instance="old"}', values: -9000+0x45}
      - {series: 'dline_sessions_lost_total{instance="new"}', values: _x5 1x40}
      - {series: 'process_start_time_seconds{instance="new"}', values: _x5 290x40}
      - {series: 'dline_sessions_lost_total{instance="fine"}', values: _x5 0x40}
      - {series: 'process_start_time_seconds{instance="fine"}', values: _x5 290x40}
    alert_rule_test:
      - alertname: DlineSessionLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: old}
            exp_annotations:
              summary: The broker lost a daemon's session.
              description: Any request that the broker held for old is gone.
          - exp_labels: {severity: critical, instance: new}
            exp_annotations:
              summary: The broker lost a daemon's session.
              description: Any request that the broker held for new is gone.
      - {alertname: DlineSessionLost, eval_time: 40m}

  - name: a session of five minutes, but not one of an hour
    interval: 1m
    input_series:
      - {series: 'dline_broker_session_expiry_seconds{instance="a"}', values: 300x15}
      - {series: 'dline_broker_session_expiry_seconds{instance="b"}', values: 3600x15}
    alert_rule_test:
      - alertname: DlineSessionExpiryShort
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The broker keeps a daemon's requests for less than an hour.
              description: If a is away for over 5m 0s, its requests are lost.

  - name: a quota that is always exceeded, but not one burst
    interval: 1m
    input_series:
      - {series: 'dline_failed_publishes_total{instance="a", reason="quota_exceeded"}', values: 0+5x20}
      - {series: 'dline_failed_publishes_total{instance="burst", reason="quota_exceeded"}', values: 0x11 90x8}
    alert_rule_test:
      - alertname: DlinePublishesFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: quota_exceeded}
            exp_annotations:
              summary: The broker keeps turning messages down.
              description: Publishes of a fail as quota_exceeded.

  - name: a message left out while running, or before the first scrape, for half an hour
    interval: 1m
    input_series:
      - {series: 'dline_oversized_messages_total{instance="old"}', values: 0x4 1x40}
      - {series: 'process_start_time_seconds{instance="old"}', values: -9000+0x45}
      - {series: 'dline_oversized_messages_total{instance="new"}', values: _x5 1x40}
      - {series: 'process_start_time_seconds{instance="new"}', values: _x5 290x40}
      - {series: 'dline_oversized_messages_total{instance="fine"}', values: _x5 0x40}
      - {series: 'process_start_time_seconds{instance="fine"}', values: _x5 290x40}
    alert_rule_test:
      - {alertname: DlineMessagesLeftOut, eval_time: 40m}
      - alertname: DlineMessagesLeftOut
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: old}
            exp_annotations:
              summary: A message was too large for the broker.
              description: old could not cut a message to size, and left it out.
          - exp_labels: {severity: warning, instance: new}
            exp_annotations:
              summary: A message was too large for the broker.
              description: new could not cut a message to size, and left it out.

  - name: a drop to MQTT 3.1.1, but not a broker that always spoke it, nor a rise
    interval: 1m
    input_series:
      - {series: 'dline_broker_info{instance="a", connection="output", version="5"}', values: 1x4 stale}
      - {series: 'dline_broker_info{instance="a", connection="output", version="3.1.1"}', values: _x5 1x20}
      - {series: 'dline_broker_info{instance="old", connection="output", version="3.1.1"}', values: 1x25}
      - {series: 'dline_broker_info{instance="risen", connection="output", version="3.1.1"}', values: 1x4 stale}
      - {series: 'dline_broker_info{instance="risen", connection="output", version="5"}', values: _x5 1x20}
    alert_rule_test:
      - alertname: DlineMqttDowngraded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, connection: output, version: 3.1.1}
            exp_annotations:
              summary: A connection has gone from MQTT 5 to 3.1.1.
              description: The output connection of a can no longer see denied publishes.

  - name: forgotten copies, but not a full daemon that forgets only contents without any
    interval: 1m
    input_series:
      - {series: 'dline_forgotten_contents_total{instance="a", copies="evicted"}', values: 0+10x70 700x70}
      - {series: 'dline_forgotten_contents_total{instance="full", copies="evicted"}', values: 0x140}
      - {series: 'dline_forgotten_contents_total{instance="full", copies="none"}', values: 0+900x140}
    alert_rule_test:
      - {alertname: DlineCopiesForgotten, eval_time: 135m}
      - alertname: DlineCopiesForgotten
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, copies: evicted}
            exp_annotations:
              summary: Copies are evicted to make room in the planner.
              description: In the last hour a forgot 600 contents that had copies.

  - name: one early request or clock event, also before the first scrape, but not late ones
    interval: 1m
    input_series:
      - {series: 'dline_early_events_total{instance="request"}', values: 0x4 1x40}
      - {series: 'dline_early_clocks_total{instance="request"}', values: 0x45}
      - {series: 'dline_early_events_total{instance="clock"}', values: 0x45}
      - {series: 'dline_early_clocks_total{instance="clock"}', values: 0x4 1x40}
      - {series: 'dline_early_events_total{instance="new"}', values: _x5 1x40}
      - {series: 'dline_early_clocks_total{instance="new"}', values: _x5 0x40}
      - {series: 'process_start_time_seconds{instance="new"}', values: _x5 290x40}
      - {series: 'dline_early_events_total{instance="late"}', values: 0x45}
      - {series: 'dline_early_clocks_total{instance="late"}', values: 0x45}
      - {series: 'dline_late_events_total{instance="late"}', values: 0+9x45}
    alert_rule_test:
      - {alertname: DlineProducerClockWrong, eval_time: 40m}
      - alertname: DlineProducerClockWrong
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: request}
            exp_annotations:
              summary: A producer dates its events too far ahead.
              description: request did not trust their time. Its log has examples.
          - exp_labels: {severity: warning, instance: clock}
            exp_annotations:
              summary: A producer dates its events too far ahead.
              description: clock did not trust their time. Its log has examples.
          - exp_labels: {severity: warning, instance: new}
            exp_annotations:
              summary: A producer dates its events too far ahead.
              description: new did not trust their time. Its log has examples.

  - name: a setback while running, or before the first scrape, for half an hour
    interval: 1m
    input_series:
      - {series: 'dline_clock_setbacks_total{instance="old"}', values: 0x4 1x40}
      - {series: 'process_start_time_seconds{instance="old"}', values: -9000+0x45}
      - {series: 'dline_clock_setbacks_total{instance="new"}', values: _x5 1x40}
      - {series: 'process_start_time_seconds{instance="new"}', values: _x5 290x40}
      - {series: 'dline_clock_setbacks_total{instance="fine"}', values: _x5 0x40}
      - {series: 'process_start_time_seconds{instance="fine"}', values: _x5 290x40}
    alert_rule_test:
      - {alertname: DlineClockSetBack, eval_time: 40m}
      - alertname: DlineClockSetBack
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: old}
            exp_annotations:
              summary: A daemon's clock had run ahead, and was set back.
              description: The ticks that old skipped stay in its bill, and the copies that expired in them are gone.
          - exp_labels: {severity: warning, instance: new}
            exp_annotations:
              summary: A daemon's clock had run ahead, and was set back.
              description: The ticks that new skipped stay in its bill, and the copies that expired in them are gone.

  - name: a clock that stands 50 minutes ahead, but not one a minute ahead, nor one behind
    interval: 1m
    input_series:
      - {series: 'dline_open_tick_timestamp_seconds{instance="a"}', values: 3000x20}
      - {series: 'dline_open_tick_timestamp_seconds{instance="skewed"}', values: 60+60x20}
      - {series: 'dline_open_tick_timestamp_seconds{instance="replaying"}', values: -9000+60x20}
    alert_rule_test:
      - alertname: DlineClockAhead
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A daemon's open tick lies in the future.
              description: a is 35m 0s ahead, and may store nothing until then.

  - name: a refused file for as long as it stands, but not once it is mended
    interval: 1m
    input_series:
      - {series: 'dline_last_reload_refused{instance="a"}', values: 0 1x90}
      - {series: 'dline_last_reload_refused{instance="mended"}', values: 0 1 1 0x90}
    alert_rule_test:
      - alertname: DlineReloadRefused
        eval_time: 90m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A daemon has refused its config file.
              description: a goes on with the old settings, and may not start again. Its log says why.

  - name: many requests without sizes, but not a few, nor without prices, nor with --size
    interval: 1m
    input_series:
      - {series: 'dline_requests_total{instance="a", outcome="local"}', values: 0+600x45}
      - {series: 'dline_unsized_requests_total{instance="a"}', values: 0+150x45}
      - {series: 'dline_default_size_bytes{instance="a"}', values: 0x45}
      - {series: 'dline_money_total{instance="a", kind="storage"}', values: 0x45}
      - {series: 'dline_requests_total{instance="few", outcome="local"}', values: 0+600x45}
      - {series: 'dline_unsized_requests_total{instance="few"}', values: 0+12x45}
      - {series: 'dline_default_size_bytes{instance="few"}', values: 0x45}
      - {series: 'dline_money_total{instance="few", kind="storage"}', values: 0x45}
      - {series: 'dline_requests_total{instance="unpriced", outcome="local"}', values: 0+600x45}
      - {series: 'dline_unsized_requests_total{instance="unpriced"}', values: 0+600x45}
      - {series: 'dline_default_size_bytes{instance="unpriced"}', values: 0x45}
      - {series: 'dline_requests_total{instance="default", outcome="local"}', values: 0+600x45}
      - {series: 'dline_unsized_requests_total{instance="default"}', values: 0+600x45}
      - {series: 'dline_default_size_bytes{instance="default"}', values: 2000000x45}
      - {series: 'dline_money_total{instance="default", kind="storage"}', values: 0x45}
    alert_rule_test:
      - {alertname: DlineSizesMissing, eval_time: 25m}
      - alertname: DlineSizesMissing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The bill in money leaves contents out.
              description: 25% of the requests to a are for contents of unknown size.

  - name: 8 times the bound, but not 3.5 times, one odd partition, or a handful of requests
    interval: 1m
    input_series:
      - {series: 'dline_sample_cost_total{job="far", role="acting", kind="storage"}', values: 0+500x90}
      - {series: 'dline_sample_cost_total{job="far", role="acting", kind="transfer"}', values: 0+300x90}
      - {series: 'dline_sample_lower_bound_total{job="far"}', values: 0+100x90}
      - {series: 'dline_sample_requests_total{job="far"}', values: 0+100x90}
      - {series: 'dline_sample_cost_total{job="usual", instance="a", role="acting"}', values: 0+330x90}
      - {series: 'dline_sample_cost_total{job="usual", instance="a", role="shadow"}', values: 0+900x90}
      - {series: 'dline_sample_lower_bound_total{job="usual", instance="a"}', values: 0+99x90}
      - {series: 'dline_sample_cost_total{job="usual", instance="b", role="acting"}', values: 0+20x90}
      - {series: 'dline_sample_lower_bound_total{job="usual", instance="b"}', values: 0+1x90}
      - {series: 'dline_sample_requests_total{job="usual", instance="a"}', values: 0+100x90}
      - {series: 'dline_sample_cost_total{job="quiet", role="acting"}', values: 0+20x90}
      - {series: 'dline_sample_lower_bound_total{job="quiet"}', values: 0+1x90}
      - {series: 'dline_sample_requests_total{job="quiet"}', values: 0+1x90}
    alert_rule_test:
      - alertname: DlineCostFarAboveBound
        eval_time: 90m
        exp_alerts:
          - exp_labels: {severity: info, job: far}
            exp_annotations:
              summary: The line costs far more than it has to.
              description: Over the last day far cost 8.0 times the lower bound.

  - name: a quiet night at real prices, in which the day's copies are still paid for
    interval: 5m
    input_series:
      - {series: 'dline_sample_cost_total{job="dline", role="acting"}', values: 0+2000x72}
      - {series: 'dline_sample_lower_bound_total{job="dline"}', values: 0+1000x48 48100+100x23}
      - {series: 'dline_sample_requests_total{job="dline"}', values: 0+1000x48 48100+100x23}
    alert_rule_test:
      - {alertname: DlineCostFarAboveBound, eval_time: 6h}
