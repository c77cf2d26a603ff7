# Prometheus alert rules for `gridtally serve`. Route on `team`, `severity` and `account`.
# The server has already waited before it opens or resolves a unit's alert, so those have no `for`.
groups:
  - name: gridtally-units
    rules:
      - alert: GridtallyOffDispatch
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="off_dispatch"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is off dispatch"
      - alert: GridtallyPassingAllowance
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="allowance"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is projected to pass the hour's allowance, if its deviation holds"
      - alert: GridtallyScoreForfeit
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="score_forfeit"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is projected to forfeit the hour's regulation credit, at its recent score"
      - alert: GridtallyScoreDisqualification
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="score_disqualification"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is projected to be disqualified from regulation, at its recent score"
      - alert: GridtallyReserveShort
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="reserve_short"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is projected to fall short of its reserve, at its present ramp"
      - alert: GridtallyCapacityShort
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="capacity_short"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is short of its capacity commitment in an assessment interval, on assumed rules"
      - alert: GridtallyTelemetrySilent
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="telemetry_silent"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} has stopped sending telemetry"
      - alert: GridtallyNotResponding
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="not_responding"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is not answering its regulation signal"
      - alert: GridtallyTelemetryFrozen
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="telemetry_frozen"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} keeps sending the same reading"
      - alert: GridtallyTelemetryImpossible
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="telemetry_impossible"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} sent a reading that it could not have had"
      - alert: GridtallySignalMissing
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="signal_missing"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} is assigned regulation, and its signal is not arriving"
      - alert: GridtallyPriceMissing
        expr: max by (account, unit, severity) (gridtally_alert_open{kind="price_missing"})
        labels: {team: operations}
        annotations:
          summary: "{{ $labels.unit }} lacks a price"

  - name: gridtally-accounts
    rules:
      - alert: GridtallyCreditNear
        expr: max by (account, severity) (gridtally_alert_open{kind="credit_near"})
        labels: {team: settlements}
        annotations:
          summary: "{{ $labels.account }} is nearing its working credit limit"
      - alert: GridtallyCreditOver
        expr: max by (account, severity) (gridtally_alert_open{kind="credit_over"})
        labels: {team: settlements}
        annotations:
          summary: "{{ $labels.account }} is over its working credit limit"

  - name: gridtally-control-room
    rules:
      - alert: GridtallyFeedDown
        expr: gridtally_feed_up == 0
        for: 1m
        labels: {team: platform, severity: critical}
        annotations:
          summary: "The control room at {{ $labels.instance }} is not getting data"
      - alert: GridtallyControlRoomDown
        expr: absent(gridtally_feed_up)
        for: 1m
        labels: {team: platform, severity: critical}
        annotations:
          summary: No control room is answering, so no unit is being watched
