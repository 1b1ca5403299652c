# docker compose -f deploy/compose.yaml -f deploy/compose.caches.yaml up --build
#
# Puts two real nginx caches, with their agents, in place of the simulated line.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  tmpfs: [/tmp]
  # A cache and its agent have to be one user, since the agent deletes the cache's files.
  user: "10001:10001"
  volumes:
    - ./caches/compose.toml:/etc/dline/line.toml:ro
    - caches:/var/lib/dline

x-dline: &dline
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile

x-agent: &agent
  <<: *dline
  depends_on:
    configure: {condition: service_completed_successfully}
    mosquitto: {condition: service_started}
  environment:
    DLINE_CONFIG: /etc/dline/line.toml
    DLINE_BROKER: mqtt://mosquitto:1883
    DLINE_USERNAME: agent
    DLINE_PASSWORD: ${AGENT_PASSWORD:-example-agent}
    DLINE_AGENT_METRICS: 0.0.0.0:9750

x-cache: &cache
  <<: *confined
  image: nginx:1.28.0-alpine
  entrypoint: [sh]

services:
  planner:
    volumes:
      - ./caches/compose.toml:/etc/dline/line.toml:ro

  simulator:
    profiles: [simulated]

  prometheus:
    volumes:
      - ./caches/agent-targets.yml:/etc/prometheus/agent-targets.yml:ro

  grafana:
    environment:
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dline-caches.json

  # Stands in for your origin. It serves nginx's welcome page, under any query.
  origin:
    image: nginx:1.28.0-alpine
    restart: unless-stopped

  configure:
    <<: *dline
    restart: "no"
    command: [cache-config, --config=/etc/dline/line.toml]

  shield:
    <<: *cache
    depends_on:
      configure: {condition: service_completed_successfully}
      origin: {condition: service_started}
    command: [/var/lib/dline/shield/start.sh]
    ports: ["127.0.0.1:8081:8081"]

  edge:
    <<: *cache
    depends_on: [shield]
    command: [/var/lib/dline/edge/start.sh]
    ports: ["127.0.0.1:8082:8082"]

  agent-shield:
    <<: *agent
    command: [agent, --node=shield]

  agent-edge:
    <<: *agent
    command: [agent, --node=edge]

volumes:
  caches:
