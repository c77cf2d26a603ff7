apiVersion: 1
providers:
  - {name: gridtally, type: file, options: {path: /etc/grafana/boards}}
