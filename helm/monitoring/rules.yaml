# Prometheus alerts on npfocus's own health. Each has a section in docs/runbook.md.
# They expect the workers to be scraped as the job "npfocus", the bridge as "npfocus-bridge", `npfocus incidents` as
# "npfocus-incidents", and each forwarder as "npfocus-to-NAME". The chart puts in its release's jobs and namespace.
groups:
  - name: npfocus
    rules:
      - alert: NpfocusNoWorkerReady
        expr: max by (namespace, job) (npfocus_ready{job="npfocus"}) == 0 or absent(npfocus_ready{job="npfocus"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready, so no line is being watched.

      - alert: NpfocusWorkerDown
        expr: up{job="npfocus"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer.

      - alert: NpfocusWorkerNotReady
        expr: npfocus_ready{job="npfocus"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} has been recovering or waiting for Kafka for 15 minutes.

      # Raise the limit if CHECKPOINT_SECONDS is more than a few minutes.
      - alert: NpfocusCheckpointStale
        expr: npfocus_checkpoint_age_seconds{job="npfocus"} > 300 and npfocus_ready{job="npfocus"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} has stopped taking checkpoints.

      # More than five minutes' work is waiting, at the pace of the last fifteen.
      - alert: NpfocusFallingBehind
        expr: >-
          sum by (namespace, job, instance) (npfocus_lag_records{job="npfocus"})
          > 300 * sum by (namespace, job, instance) (rate(npfocus_readings_total{job="npfocus"}[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} is behind, so its alerts are late.

      # The window spans two polls of a collector that reports every 15 minutes.
      - alert: NpfocusNoReadings
        expr: sum by (namespace, job) (rate(npfocus_readings_total{job="npfocus"}[30m])) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: No readings are arriving.

      - alert: NpfocusLinesSilent
        expr: >-
          sum by (namespace, job) (npfocus_lines{job="npfocus",state="silent"})
          / sum by (namespace, job) (npfocus_lines{job="npfocus"}) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of lines have stopped reporting."

      # It waits for longer than its window, so one bad record does not raise it.
      - alert: NpfocusDeadLetters
        expr: sum by (namespace, job) (rate(npfocus_dead_letters_total{job="npfocus"}[20m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Records that cannot be used keep arriving.

      - alert: NpfocusLineCapReached
        expr: rate(npfocus_readings_over_cap_total{job="npfocus"}[20m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} is at its cap, and is not watching new lines.

      - alert: NpfocusMisroutedReadings
        expr: sum by (namespace, job) (rate(npfocus_misrouted_readings_total{job="npfocus"}[20m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Some lines' readings are arriving on more than one partition.

      # Lines are read as a worker starts, so the count may rise before the first scrape, which rate() misses.
      - alert: NpfocusUnreadableLines
        expr: >-
          rate(npfocus_unreadable_lines_total{job="npfocus"}[1h]) > 0
          or (npfocus_unreadable_lines_total{job="npfocus"} > 0
          unless npfocus_unreadable_lines_total{job="npfocus"} offset 1h)
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} could not read the stored state of some lines.

      - alert: NpfocusProfileRefused
        expr: sum by (namespace, job) (rate(npfocus_profiles_refused_total{job="npfocus"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A published profile was refused, and the one before it still applies.

      - alert: NpfocusProfilesDiffer
        expr: count by (namespace, job) (count by (namespace, job, profile_id) (npfocus_profile_info{job="npfocus"} == 1)) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Workers are using {{ $value }} different profiles.

      # The rest are about the bridge and the forwarders. `npfocus incidents` counts as a forwarder.

      # The average catches a process that keeps crashing, and answers now and then.
      - alert: NpfocusBridgeOrForwarderDown
        expr: max by (namespace, job) (avg_over_time(up{job=~"npfocus-(bridge|incidents|to-.+)"}[10m])) < 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} does not answer, so faults are not reaching anybody."

      - alert: NpfocusBridgeOrForwarderNotReady
        expr: max by (namespace, job) (npfocus_consumer_ready{job=~"npfocus-(bridge|incidents|to-.+)"}) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has been waiting for Kafka for 10 minutes."

      # More than five minutes' work is waiting. A forwarder that cannot deliver has an alert of its own.
      - alert: NpfocusBridgeOrForwarderBehind
        expr: >-
          npfocus_consumer_lag_records{job=~"npfocus-(bridge|incidents|to-.+)"}
          > 300 * rate(npfocus_consumer_records_total{job=~"npfocus-(bridge|incidents|to-.+)"}[15m])
          unless npfocus_forwarder_failing{job=~"npfocus-(incidents|to-.+)"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} is behind, so alerts are late."

      - alert: NpfocusForwarderFailing
        expr: max by (namespace, job) (npfocus_forwarder_failing{job=~"npfocus-(incidents|to-.+)"}) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} cannot deliver to its destination."

      # A forwarder may set a notification aside as it starts, before the first scrape, which rate() misses.
      - alert: NpfocusNotificationSetAside
        expr: >-
          rate(npfocus_forwarder_set_aside_total{job=~"npfocus-(incidents|to-.+)"}[1h]) > 0
          or (npfocus_forwarder_set_aside_total{job=~"npfocus-(incidents|to-.+)"} > 0
          unless npfocus_forwarder_set_aside_total{job=~"npfocus-(incidents|to-.+)"} offset 1h)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} has given up a notification, so a fault may have reached nobody."

      - alert: NpfocusAlertmanagerMemberFailing
        expr: sum by (namespace, job) (rate(npfocus_forwarder_member_failures_total{job=~"npfocus-(incidents|to-.+)"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A member of the Alertmanager cluster is not getting the alerts.

      - alert: NpfocusBridgeDeadLetters
        expr: sum by (namespace, job) (rate(npfocus_bridge_dead_letters_total{job=~"npfocus-bridge"}[20m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The collector keeps writing records that the bridge cannot use.

      # Some missing readings are normal, such as those of ONUs that are switched off.
      - alert: NpfocusBridgeReadingsMissing
        expr: >-
          sum by (namespace, job) (rate(npfocus_bridge_missing_readings_total{job=~"npfocus-bridge"}[20m]))
          / sum by (namespace, job) (rate(npfocus_bridge_readings_total{job=~"npfocus-bridge"}[20m])) > 0.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the bridge's readings have no usable value."

      - alert: NpfocusBridgeMixesLines
        expr: sum by (namespace, job) (rate(npfocus_bridge_mixed_readings_total{job=~"npfocus-bridge"}[20m])) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Separate signals, such as the lanes of one port, share a line id.
