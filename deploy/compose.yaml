# docker compose -f deploy/compose.yaml up --build
#
# The default passwords are placeholders, fit only for loopback. Set your own in deploy/.env.
name: dline

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dline: &dline
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  # The daemon drains for up to 10 s, and then writes a snapshot.
  stop_grace_period: 2m

services:
  mosquitto:
    <<: *confined
    # 2.0.12 to 2.0.22 keep nothing for an absent daemon if per_listener_settings is true.
    image: eclipse-mosquitto:2.1.2-alpine
    user: "1883:1883"
    command: [sh, /mosquitto/config/start.sh]
    environment:
      PRODUCER_PASSWORD: ${PRODUCER_PASSWORD:-example-producer}
      PLANNER_PASSWORD: &planner-password ${PLANNER_PASSWORD:-example-planner}
      CACHE_PASSWORD: ${CACHE_PASSWORD:-example-cache}
      AGENT_PASSWORD: ${AGENT_PASSWORD:-example-agent}
      OPERATOR_PASSWORD: ${OPERATOR_PASSWORD:-example-operator}
      SIMULATOR_PASSWORD: &simulator-password ${SIMULATOR_PASSWORD:-example-simulator}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  planner:
    <<: *dline
    depends_on: [mosquitto]
    command:
      - run
      - --config=/etc/dline/line.toml
      - --state=/var/lib/dline
      - --reconfigure
      - --broker=mqtt://mosquitto:1883
      - --username=planner
    environment:
      DLINE_PASSWORD: *planner-password
    ports: ["127.0.0.1:9750:9750"]
    volumes:
      - ./line.toml:/etc/dline/line.toml:ro
      - planner:/var/lib/dline

  simulator:
    <<: *dline
    depends_on: [planner]
    command:
      - simulate
      - --broker=mqtt://mosquitto:1883
      - --username=simulator
      - --duration=0
      - --wait=10m
      - --rate=50
      - --contents=2000
      - --day=5m
    environment:
      DLINE_PASSWORD: *simulator-password

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.1
    depends_on: [prometheus]
    environment:
      # Anyone who reaches the port may look, and there is no account that could change anything.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dline-cost.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  mosquitto:
  planner:
  prometheus:
