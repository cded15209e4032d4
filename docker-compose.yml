# A broker, simulated instruments and the service. The profile `database` adds PostgreSQL, the collector and Grafana.
# The secrets come from the environment or from `.env`, and have no defaults. See docs/how-to/deploy.md.
version: "3.9"

x-common: &common
  restart: unless-stopped
  init: true
  logging:
    driver: local  # rotates

services:
  # Holds the loopback interface that the others share, so that each of them can restart alone.
  network:
    <<: *common
    image: eclipse-mosquitto:2.0
    user: nobody
    entrypoint: ["sleep", "2147483647"]
    ports:
      - "127.0.0.1:1883:1883"
      - "127.0.0.1:8080:8080"

  broker:
    <<: *common
    image: eclipse-mosquitto:2.0
    network_mode: service:network
    user: mosquitto
    working_dir: /mosquitto/data
    entrypoint: ["sh", "/deploy/mosquitto/start.sh"]
    environment:
      RIG_PASSWORD: ${RIG_PASSWORD:?set it in .env}
      VIEWER_PASSWORD: ${VIEWER_PASSWORD:?set it in .env}
    volumes:
      - ./deploy:/deploy:ro
      - broker:/mosquitto/data
    healthcheck:
      test: ["CMD-SHELL", "mosquitto_sub -h 127.0.0.1 -p 1883 -u viewer -P \"$$VIEWER_PASSWORD\" -t 'fluedaq/#' -E"]
      interval: 30s
      timeout: 10s

  simulators:
    <<: *common
    build: .
    network_mode: service:network
    command: ["fluedaq", "sim", "/deploy/rig.toml", "--out", "rig/simulated.toml"]
    volumes:
      - ./deploy:/deploy:ro
      - rig:/var/lib/fluedaq/rig
    healthcheck:
      test: ["CMD", "fluedaq", "check", "rig/simulated.toml", "--connect"]
      interval: 15s
      timeout: 15s

  service:
    <<: *common
    build: .
    network_mode: service:network
    command: ["fluedaq", "run", "rig/simulated.toml"]  # with real instruments: /deploy/rig.toml
    depends_on:  # and not on the broker: acquisition goes on without one
      simulators:
        condition: service_healthy
    environment:
      RIG_PASSWORD: ${RIG_PASSWORD:?set it in .env}
      FLUEDAQ_TOKEN: ${FLUEDAQ_TOKEN:-}  # optional, for scripts; people log in by name
    volumes:
      - ./deploy:/deploy:ro
      - rig:/var/lib/fluedaq/rig:ro
      - recording:/var/lib/fluedaq/data
      - users:/var/lib/fluedaq/users
    stop_grace_period: 30s
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 30s
      timeout: 10s
      start_period: 30s

  # Compose would demand a secret marked `:?` even without the profile, so these three refuse an empty one themselves.
  database:
    <<: *common
    profiles: [database]
    image: postgres:15
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
      COLLECTOR_PASSWORD: ${COLLECTOR_PASSWORD:-}
      READER_PASSWORD: ${READER_PASSWORD:-}
    ports:
      - "127.0.0.1:5432:5432"
    volumes:
      - ./deploy/postgres:/docker-entrypoint-initdb.d:ro
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-p", "5432"]
      interval: 15s
      timeout: 10s

  collector:
    <<: *common
    profiles: [database]
    build: .
    command:
      - fluedaq
      - collect
      - --broker=mqtt://network:1883
      - --username=viewer
      - --database=postgresql://collector@database:5432/fluedaq
    environment:
      FLUEDAQ_BROKER_PASSWORD: ${VIEWER_PASSWORD:?set it in .env}
      PGPASSWORD: ${COLLECTOR_PASSWORD:-}

  grafana:
    <<: *common
    profiles: [database]
    image: grafana/grafana:12.0.0
    entrypoint: ["sh", "-c", ": $${GF_SECURITY_ADMIN_PASSWORD:?set GRAFANA_PASSWORD in .env}; exec /run.sh"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:-}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      READER_PASSWORD: ${READER_PASSWORD:-}
    ports:
      - "127.0.0.1:3000:3000"
    volumes:
      - ./deploy/grafana:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana

volumes:
  broker:
  database:
  grafana:
  recording:
  rig:
  users:
