# Prometheus alert rules for `gridtally worker`. docs/live/kafka.md says what to do about each.
groups:
  - name: gridtally-workers
    rules:
      - alert: GridtallyWorkerStalled
        expr: gridtally_stalled == 1
        labels: {team: platform, severity: critical}
        annotations:
          summary: "The worker at {{ $labels.instance }} has work, and nothing is moving"
      - alert: GridtallyWorkerNotReady
        expr: gridtally_ready == 0
        for: 5m
        labels: {team: platform, severity: critical}
        annotations:
          summary: "The worker at {{ $labels.instance }} is not ready; /readyz says why"
      - alert: GridtallyNoWorker
        expr: absent(gridtally_ready)
        for: 2m
        labels: {team: platform, severity: critical}
        annotations:
          summary: No worker is answering, so nothing is being settled
      - alert: GridtallyEventTimeBehind
        expr: gridtally_event_time_delay_seconds > 3600
        for: 10m
        labels: {team: platform, severity: warning}
        annotations:
          summary: "Event time at {{ $labels.instance }} is over an hour behind, so results are not closing"
      - alert: GridtallyFactsLost
        expr: sum by (kind) (increase(gridtally_notices_total{kind=~"lost|refused"}[1h])) > 0 or
          sum by (kind) (gridtally_notices_total{kind=~"lost|refused"} and on (instance)
          (time() - process_start_time_seconds < 3600)) > 0
        labels: {team: platform, severity: critical}
        annotations:
          summary: "Facts were {{ $labels.kind }}; run gridtally dead-letters --notices"
      - alert: GridtallyDaySetAside
        expr: sum(gridtally_set_aside_days) > 0
        labels: {team: settlements, severity: critical}
        annotations:
          summary: A day could not be settled; run gridtally dead-letters --notices
      - alert: GridtallyDeadLetters
        expr: sum by (topic) (increase(gridtally_dead_letters_total[15m])) > 0
        labels: {team: platform, severity: warning}
        annotations:
          summary: "Messages on {{ $labels.topic }} are being refused"
      - alert: GridtallyConflicts
        expr: sum(increase(gridtally_conflicts_total[15m])) > 0
        labels: {team: settlements, severity: warning}
        annotations:
          summary: Facts clash or overlap; the conflicts topic lists them
      - alert: GridtallyRulesNotAdopted
        expr: max(gridtally_newer_rules) == 1
        for: 1h
        labels: {team: settlements, severity: warning}
        annotations:
          summary: The pipeline's rules are not those that the workers' release and settings give
