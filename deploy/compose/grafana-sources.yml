apiVersion: 1
datasources:
  - {name: Prometheus, type: prometheus, url: "http://prometheus:9090", isDefault: true}
  - name: Results
    uid: gridtally-sink
    type: grafana-postgresql-datasource
    url: postgres:5432
    user: gridtally
    jsonData: {database: gridtally, sslmode: disable}
    secureJsonData: {password: $DATABASE_PASSWORD}
