groups:
  - name: gridtally-edges
    rules:
      - alert: GridtallyEdgeStalled
        expr: gridtally_step_stalled == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} has retried one step for two minutes. /healthz names it."
      - alert: GridtallyEdgeDown
        expr: up{job=~"gridtally-(gateway|sink|fetch|watch)"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} does not answer."
      - alert: GridtallyMessagesExpired
        expr: gridtally_expired_messages_total > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} dropped messages before {{ $labels.job }} read them."
      - alert: GridtallyLivePricesStale
        expr: time() - gridtally_feed_answered_seconds{feed="rt_unverified_fivemin_lmps"} > 600
        labels: {severity: warning}
        annotations:
          summary: Data Miner has not answered for live prices in ten minutes.
      - alert: GridtallyFileRefused
        expr: gridtally_refused_files > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A dropped file cannot be sent. The log of publish --watch says why.
