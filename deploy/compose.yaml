# One broker, a worker, Prometheus and Grafana, all on this machine's loopback:
#   docker compose -f deploy/compose.yaml up --build
# Produce to the topics `hints` and `labels` at 127.0.0.1:9092, and read `calibrated`.
name: streamrecal

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    image: apache/kafka:4.1.0
    depends_on:
      kafka: { condition: service_healthy }
    command:
      - sh
      - -ec
      - >-
        for topic in hints labels; do
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092
        --create --if-not-exists --partitions 4 --topic $$topic;
        done

  worker:
    build: { context: .., dockerfile: deploy/Dockerfile }
    depends_on:
      topics: { condition: service_completed_successfully }
    command:
      - worker
      - --bootstrap-servers=kafka:19092
      - --group=streamrecal
      - --input=hints
      - --labels=labels
      - --output=calibrated
      - --shards=1
      - --client=librdkafka
      - --metrics-port=9464
      - --metrics-host=0.0.0.0
    environment:
      STREAMRECAL_LOG_FORMAT: json
    read_only: true
    tmpfs: [/tmp]
    restart: unless-stopped
    stop_grace_period: 60s

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/streamrecal.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/streamrecal.yaml:ro
      - ./grafana/dashboard.json:/etc/dashboards/streamrecal.json:ro
