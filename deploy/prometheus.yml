global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - monitoring/*rules.yml

scrape_configs:
  - job_name: gridtally-worker
    dns_sd_configs:  # one address for each replica
      - {names: [worker], type: A, port: 9464}
  - job_name: gridtally-gateway
    dns_sd_configs:
      - {names: [gateway], type: A, port: 9464}
  - job_name: gridtally-sink
    dns_sd_configs:
      - {names: [sink], type: A, port: 9464}
  - job_name: gridtally-fetch
    dns_sd_configs:
      - {names: [fetch], type: A, port: 9464}
  - job_name: gridtally-watch
    dns_sd_configs:
      - {names: [watch], type: A, port: 9464}
  - job_name: gridtally-control-room
    authorization: {credentials_file: /control-room/metrics-token}
    static_configs:
      - targets: ["control-room:9464"]
