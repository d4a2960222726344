# Mosquitto, a bridge, Apache Kafka and two workers on one machine. See docs/cluster.md.
name: foreband-cluster

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 60s
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-foreband: &foreband
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args: {EXTRAS: "[cluster]"}
  cap_drop: [ALL]
  depends_on:
    kafka: {condition: service_healthy}
  volumes: ["./foreband.toml:/etc/foreband/foreband.toml:ro"]

x-settings: &settings
  FOREBAND_CONFIG: /etc/foreband/foreband.toml
  FOREBAND_CLUSTER_KAFKA: kafka:9092
  # mosquitto/rights lets only the operator publish them.
  FOREBAND_MQTT_COMMANDS: "true"

services:
  mosquitto:
    extends: {file: compose.yaml, service: mosquitto}

  # It asks for no password, so no port of it is published.
  kafka:
    <<: *service
    image: apache/kafka:3.9.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # With no replica, only the disk can carry what was acknowledged through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      # Saved state counts only with its offsets, which Kafka drops after a week without workers.
      KAFKA_OFFSETS_RETENTION_MINUTES: "525600"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: ["CMD", "/opt/kafka/bin/kafka-broker-api-versions.sh", "--bootstrap-server", "kafka:9092"]
      interval: 30s
      timeout: 20s
      start_period: 2m

  bridge:
    <<: *foreband
    command: [cluster, bridge]
    environment:
      <<: *settings
      FOREBAND_MQTT_BROKER: mqtt://mosquitto:1883
      FOREBAND_MQTT_USERNAME: foreband
      FOREBAND_MQTT_PASSWORD_FILE: /run/secrets/foreband
    secrets: [foreband]

  worker:
    <<: *foreband
    # The image gives each container a volume of its own there.
    command: [cluster, worker, --state, /var/lib/foreband]
    environment: *settings
    deploy: {replicas: 2}

volumes:
  broker:
  kafka:

secrets:
  foreband: {file: secrets/foreband}
  sensors: {file: secrets/sensors}
  operator: {file: secrets/operator}
