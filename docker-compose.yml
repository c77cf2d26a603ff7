# The whole pipeline, on a simulated fleet. For trying out: nothing is replicated or encrypted, and
# the ports are published on loopback only. See docs/live/kafka.md.

x-gridtally: &gridtally
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  depends_on:
    kafka: {condition: service_healthy}
  environment: &settings
    GRIDTALLY_BROKER: kafka:19092
    GRIDTALLY_HTTP_HOST: 0.0.0.0
    GRIDTALLY_HTTP_PORT: 9464

x-ready: &ready
  test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz')"]
  interval: 10s
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  worker:
    <<: *gridtally
    command: [worker]
    deploy: {replicas: 2}
    stop_grace_period: 40s
    healthcheck: *ready

  simulator:
    <<: *gridtally
    command: [simulate, --live, --units, "60", --hours, "8784"]
    restart: "no"  # a second run would send other values for the same times

  gateway:  # docker compose --profile historian up, with a tags.csv
    <<: *gridtally
    profiles: [historian]
    command: [gateway, --tags, /tags.csv]
    volumes: ["./tags.csv:/tags.csv:ro", "gateway:/var/lib/gridtally"]
    stop_grace_period: 30s
    healthcheck: *ready

  sink:
    <<: *gridtally
    command: [sink]
    environment:
      <<: *settings
      GRIDTALLY_TO: postgresql://gridtally@postgres/gridtally
      PGPASSWORD: ${DATABASE_PASSWORD:-for-trying-out}
    stop_grace_period: 30s
    healthcheck: *ready

  fetch:  # docker compose --profile pjm up, with GRIDTALLY_PJM_KEY set and pjm/units.csv
    <<: *gridtally
    profiles: [pjm]
    command: [fetch, /pjm, --follow]
    volumes: ["./pjm:/pjm"]
    environment:
      <<: *settings
      GRIDTALLY_PJM_KEY: ${GRIDTALLY_PJM_KEY:-}
    healthcheck: *ready

  watch:  # docker compose --profile drop up, and put files in drop/
    <<: *gridtally
    profiles: [drop]
    command: [publish, --watch, /drop]
    volumes: ["./drop:/drop:ro", "watch:/var/lib/gridtally"]
    healthcheck: *ready

  control-room:  # sign in with: docker compose exec control-room cat token
    <<: *gridtally
    working_dir: /var/lib/gridtally
    entrypoint: [sh, -ec]
    command:
      - |
        test -s token || gridtally token control-room --tokens tokens.toml --all-accounts \
          --role operator --role analyst > token
        test -s metrics-token || gridtally token prometheus --tokens tokens.toml --all-accounts \
          > metrics-token
        exec gridtally serve mirror --broker "$$GRIDTALLY_BROKER" --tokens tokens.toml \
          --host "$$GRIDTALLY_HTTP_HOST" --port "$$GRIDTALLY_HTTP_PORT"
    ports: ["127.0.0.1:8750:9464"]
    volumes: ["control-room:/var/lib/gridtally"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: gridtally
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:-for-trying-out}
    healthcheck:
      test: [CMD, pg_isready, --username, gridtally]
      interval: 10s

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/monitoring:/etc/prometheus/monitoring:ro
      - control-room:/control-room:ro

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:-for-trying-out}
    volumes:
      - ./deploy/compose/grafana-sources.yml:/etc/grafana/provisioning/datasources/gridtally.yml:ro
      - ./deploy/compose/grafana-boards.yml:/etc/grafana/provisioning/dashboards/gridtally.yml:ro
      - ./deploy/monitoring:/etc/grafana/boards:ro

volumes:
  kafka:
  gateway:
  watch:
  control-room:
  postgres:
