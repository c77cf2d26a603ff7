global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - monitoring/*rules.yml

scrape_configs:
  - job_name: gridtally-worker
    dns_sd_configs:  # one address for each replica
      - {names: [worker], type: A, port: 9464}
