# For `promtool test rules`.
rule_files: [../../../deploy/monitoring/control-room.rules.yml]
evaluation_interval: 15s
tests:
  - name: an account's credit goes to the settlements team
    interval: 1m
    input_series:
      - series: gridtally_alert_open{kind="credit_near",severity="warning",account="A",unit=""}
        values: _ 1
      - series: gridtally_alert_open{kind="credit_over",severity="critical",account="B",unit=""}
        values: _ 1
    alert_rule_test:
      - eval_time: 1m
        alertname: GridtallyCreditNear
        exp_alerts:
          - exp_labels: {team: settlements, severity: warning, account: A}
            exp_annotations:
              summary: A is nearing its working credit limit
      - eval_time: 1m
        alertname: GridtallyCreditOver
        exp_alerts:
          - exp_labels: {team: settlements, severity: critical, account: B}
            exp_annotations:
              summary: B is over its working credit limit
  - name: each kind fires its own rule while it is open, once for two servers
    interval: 1m
    input_series:
      - series: gridtally_alert_open{kind="off_dispatch",severity="warning",account="A",unit="U0",instance="a"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="off_dispatch",severity="warning",account="A",unit="U0",instance="b"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="allowance",severity="critical",account="A",unit="U1",instance="a"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="score_forfeit",severity="critical",account="A",unit="U2",instance="a"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="score_disqualification",severity="critical",account="A",unit="U3",instance="a"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="reserve_short",severity="critical",account="A",unit="U4",instance="a"}
        values: _ 1 1 stale
      - series: gridtally_alert_open{kind="telemetry_silent",severity="critical",account="A",unit="U5",instance="a"}
        values: _ 1 1 stale
    alert_rule_test:
      - eval_time: 1m
        alertname: GridtallyOffDispatch
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, account: A, unit: U0}
            exp_annotations:
              summary: U0 is off dispatch
      - eval_time: 1m
        alertname: GridtallyPassingAllowance
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, account: A, unit: U1}
            exp_annotations:
              summary: U1 is projected to pass the hour's allowance, if its deviation holds
      - eval_time: 1m
        alertname: GridtallyScoreForfeit
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, account: A, unit: U2}
            exp_annotations:
              summary: U2 is projected to forfeit the hour's regulation credit, at its recent score
      - eval_time: 1m
        alertname: GridtallyScoreDisqualification
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, account: A, unit: U3}
            exp_annotations:
              summary: U3 is projected to be disqualified from regulation, at its recent score
      - eval_time: 1m
        alertname: GridtallyReserveShort
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, account: A, unit: U4}
            exp_annotations:
              summary: U4 is projected to fall short of its reserve, at its present ramp
      - eval_time: 1m
        alertname: GridtallyTelemetrySilent
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, account: A, unit: U5}
            exp_annotations:
              summary: U5 has stopped sending telemetry
      - {eval_time: 0m, alertname: GridtallyOffDispatch, exp_alerts: []}
      - {eval_time: 3m, alertname: GridtallyOffDispatch, exp_alerts: []}

  - name: a lost feed, and then a lost server, fire after a minute
    interval: 1m
    input_series:
      - series: gridtally_feed_up{instance="a"}
        values: 1 0 0 stale
    alert_rule_test:
      - {eval_time: 90s, alertname: GridtallyFeedDown, exp_alerts: []}
      - eval_time: 2m
        alertname: GridtallyFeedDown
        exp_alerts:
          - exp_labels: {team: platform, severity: critical, instance: a}
            exp_annotations:
              summary: The control room at a is not getting data
      - {eval_time: 210s, alertname: GridtallyControlRoomDown, exp_alerts: []}
      - eval_time: 4m
        alertname: GridtallyControlRoomDown
        exp_alerts:
          - exp_labels: {team: platform, severity: critical}
            exp_annotations:
              summary: No control room is answering, so no unit is being watched
