# A whole server on one machine. Run ./prepare.sh first; the steps are in docs/operations.md.
# Only the broker's TLS port is open to the network. Put a TLS proxy before the two web ports.
name: fleetlife

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-fleetlife: &fleetlife
  build:
    context: ../..
    dockerfile: deploy/server/Dockerfile
  user: ${SECRETS_OWNER:?run ./prepare.sh}
  cap_drop: [ALL]

services:
  server:
    <<: [*service, *fleetlife]
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      FLEETLIFE_DATABASE: postgresql://fleetlife:${POSTGRES_PASSWORD:?run ./prepare.sh}@postgres/fleetlife
      FLEETLIFE_BROKER: mqtts://${BROKER_HOST:?run ./prepare.sh}:8883
      FLEETLIFE_BROKER_CA_FILE: /secrets/ca.crt
      FLEETLIFE_BROKER_USERNAME: _server
      FLEETLIFE_BROKER_PASSWORD_FILE: /secrets/broker.password
      FLEETLIFE_SHARE_GROUP: ${SHARE_GROUP:?run ./prepare.sh}
      FLEETLIFE_INFLUX: http://influxdb:8086/fleetlife
      FLEETLIFE_INFLUX_TOKEN: fleetlife:${INFLUX_WRITER_PASSWORD:?run ./prepare.sh}
      FLEETLIFE_LOG_JSON: "true"
    volumes:
      - ./secrets/server:/secrets:ro
    ports:
      - 127.0.0.1:8000:8000

  # docker compose run --rm enroll VEHICLE
  enroll:
    <<: *fleetlife
    profiles: [tools]
    entrypoint: [fleetlife, enroll, --mosquitto, mosquitto/passwords]
    working_dir: /secrets
    network_mode: none
    volumes:
      - ./secrets:/secrets

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: ${SECRETS_OWNER:?run ./prepare.sh}
    cap_drop: [ALL]
    ulimits:
      nofile: 131072
    networks:
      default:
        # The server finds it under the name that its certificate has.
        aliases: ["${BROKER_HOST:?run ./prepare.sh}"]
    volumes:
      - ../mosquitto/fleetlife.conf:/mosquitto/config/mosquitto.conf:ro
      - ./secrets/mosquitto:/etc/mosquitto/fleetlife:ro
    ports:
      - 8883:8883

  postgres:
    <<: *service
    image: postgres:15
    shm_size: 256mb
    environment:
      POSTGRES_USER: fleetlife
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./prepare.sh}
    healthcheck:
      # Over TCP, which the image opens only once it has set the database up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fleetlife]
      interval: 5s
      retries: 20
    volumes:
      - postgres:/var/lib/postgresql/data

  influxdb:
    <<: *service
    image: influxdb:1.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_INDEX_VERSION: tsi1
      INFLUXDB_DATA_MAX_VALUES_PER_TAG: "0" # It would refuse vehicles beyond 100,000.
      INFLUXDB_DB: fleetlife
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run ./prepare.sh}
      INFLUXDB_USER: fleetlife
      INFLUXDB_USER_PASSWORD: ${INFLUX_WRITER_PASSWORD:?run ./prepare.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./prepare.sh}
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./prepare.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./prepare.sh}
    volumes:
      - ../grafana/datasource.yaml:/etc/grafana/provisioning/datasources/fleetlife.yaml:ro
      - ../grafana/provider.yaml:/etc/grafana/provisioning/dashboards/fleetlife.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/fleetlife.json:ro
      - grafana:/var/lib/grafana
    ports:
      - 127.0.0.1:3000:3000

volumes:
  postgres:
  influxdb:
  grafana:
