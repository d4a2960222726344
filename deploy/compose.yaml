# A monitor and its broker. Make the secrets first: see docs/deployment.md.
name: foreband

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 60s
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    entrypoint: ["sh", "/etc/broker/start.sh"]
    # Without TLS, passwords cross the network in the clear. Set MQTT_ADDRESS to let sensors in.
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    volumes:
      - ./mosquitto:/etc/broker:ro
      - broker:/mosquitto/data
    secrets: [foreband, sensors, operator]

  foreband:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on: [mosquitto]
    cap_drop: [ALL]
    environment:
      FOREBAND_CONFIG: /etc/foreband/foreband.toml
      FOREBAND_STATE: /var/lib/foreband
      FOREBAND_MQTT_BROKER: mqtt://mosquitto:1883
      FOREBAND_MQTT_USERNAME: foreband
      FOREBAND_MQTT_PASSWORD_FILE: /run/secrets/foreband
      # mosquitto/rights lets only the operator publish them.
      FOREBAND_MQTT_COMMANDS: "true"
      FOREBAND_HTTP_LISTEN: 0.0.0.0:8080
      FOREBAND_HTTP_TOKEN_FILE: /run/secrets/dashboard
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./foreband.toml:/etc/foreband/foreband.toml:ro
      - state:/var/lib/foreband
    secrets: [foreband, dashboard]
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
      interval: 30s
      start_period: 2m

volumes:
  broker:
  state:

secrets:
  foreband: {file: secrets/foreband}
  sensors: {file: secrets/sensors}
  operator: {file: secrets/operator}
  dashboard: {file: secrets/dashboard}
