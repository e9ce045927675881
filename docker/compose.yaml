# A trial stack: one Kafka broker, two workers, a simulated fleet, its alerts in the log, and its incidents on
# http://127.0.0.1:8077/.
#
#   docker compose -f docker/compose.yaml up --build --attach alerts
#
# The profiles `bridge` and `forwarder` add those commands, with NPFOCUS_ settings from your environment.
# Nothing here is encrypted or authenticated, so ports are published on loopback alone.
name: npfocus

x-settings: &settings
  NPFOCUS_BROKERS: kafka:19092

x-npfocus: &npfocus
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment: *settings
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    topics: {condition: service_completed_successfully}

x-service: &service
  <<: *npfocus
  restart: unless-stopped
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 10s
    start_period: 2m

x-worker: &worker
  <<: *service
  command: [worker]
  stop_grace_period: 60s

x-metrics-settings: &metrics-settings
  <<: *settings
  NPFOCUS_METRICS_HOST: 0.0.0.0
  NPFOCUS_METRICS_PORT: "8080"

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # Kafka's defaults need three brokers. Workers use both offsets and transactions.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      start_period: 2m

  topics:
    <<: *npfocus
    command: [topics, --partitions, "4"]
    depends_on:
      kafka: {condition: service_healthy}

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["worker-1:/var/lib/npfocus"]
    environment:
      <<: *settings
      NPFOCUS_HTTP_HOST: 0.0.0.0
      NPFOCUS_NO_HTTP_PASSWORD: "true"
      NPFOCUS_ADVERTISED_URL: http://worker-1:8080

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8082:8080"]
    volumes: ["worker-2:/var/lib/npfocus"]
    environment:
      <<: *settings
      NPFOCUS_HTTP_HOST: 0.0.0.0
      NPFOCUS_NO_HTTP_PASSWORD: "true"
      NPFOCUS_ADVERTISED_URL: http://worker-2:8080

  simulator:
    <<: *npfocus
    command: [simulate, --live, --lines, "200", --readings, "600", --interval, "0.2"]

  alerts:
    <<: *service
    command: [alerts]
    environment: *metrics-settings

  incidents:
    <<: *service
    command: [incidents, --serve]
    ports: ["127.0.0.1:8077:8077"]
    environment:
      <<: *metrics-settings
      NPFOCUS_PAGE_HOST: 0.0.0.0
      NPFOCUS_NO_HTTP_PASSWORD: "true"
      NPFOCUS_PAGE_URL: http://127.0.0.1:8077/
      NPFOCUS_ALERTMANAGER_URL: ${INCIDENTS_ALERTMANAGER_URL:-}
      NPFOCUS_WEBHOOK_URL: ${INCIDENTS_WEBHOOK_URL:-}

  bridge:
    <<: *service
    profiles: [bridge]
    command: [bridge]
    ports: ["127.0.0.1:8083:8080"]
    environment:
      <<: *metrics-settings
      NPFOCUS_SOURCE_TOPIC: ${NPFOCUS_SOURCE_TOPIC:-telegraf}
      NPFOCUS_LINE_TAGS: ${NPFOCUS_LINE_TAGS:-source,ifName}
      NPFOCUS_VALUE_FIELD: ${NPFOCUS_VALUE_FIELD:-rx_dbm}
      NPFOCUS_RX_POWER: ${NPFOCUS_RX_POWER:-true}
      NPFOCUS_MEASUREMENT: ${NPFOCUS_MEASUREMENT:-}
      NPFOCUS_SCALE: ${NPFOCUS_SCALE:-}
      NPFOCUS_DARK_VALUE: ${NPFOCUS_DARK_VALUE:-}
      NPFOCUS_STATUS_FIELD: ${NPFOCUS_STATUS_FIELD:-}
      NPFOCUS_OFF_VALUE: ${NPFOCUS_OFF_VALUE:-}
      NPFOCUS_LIMIT_FIELD: ${NPFOCUS_LIMIT_FIELD:-}
      NPFOCUS_TX_FIELD: ${NPFOCUS_TX_FIELD:-}

  forwarder:
    <<: *service
    profiles: [forwarder]
    command: [alerts]
    ports: ["127.0.0.1:8084:8080"]
    environment:
      <<: *metrics-settings
      NPFOCUS_ALERTMANAGER_URL: ${NPFOCUS_ALERTMANAGER_URL:-}
      NPFOCUS_WEBHOOK_URL: ${NPFOCUS_WEBHOOK_URL:-}

volumes:
  kafka:
  worker-1:
  worker-2:
