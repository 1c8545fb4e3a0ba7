# Copy env.example to .env beside this file, fill it in, and run:
#   docker compose -f deploy/compose.yaml up --detach --build
version: "2.4"

x-service: &service
  image: ${HEALTHARCHIVE_IMAGE:-healtharchive}
  restart: unless-stopped
  init: true
  user: "${ARCHIVE_OWNER:-1000:1000}"
  env_file: .env
  volumes:
    - &archive "${ARCHIVE_FOLDER:?name a folder on the host}:/archive"
  environment: &environment
    HEALTHARCHIVE_DATABASE_URL: postgresql+psycopg2://healtharchive:${POSTGRES_PASSWORD:?set it}@postgres/healtharchive
    HEALTHARCHIVE_ADMIN_TOKEN: ${HEALTHARCHIVE_ADMIN_TOKEN:?set it}
    HEALTHARCHIVE_ENV: production
    HEALTHARCHIVE_DAGSTER_URL: http://webserver:3000
    HEALTHARCHIVE_HOST_ARCHIVE_ROOT: ${ARCHIVE_FOLDER}
    HEALTHARCHIVE_CRAWLER_IMAGE: ${HEALTHARCHIVE_IMAGE:-healtharchive}
    HEALTHARCHIVE_CELERY_BROKER_URL: redis://:${BROKER_PASSWORD:-}@broker
    DAGSTER_HOME: /opt/dagster

x-with-docker: &with-docker
  <<: *service
  group_add: ["${DOCKER_GID:?the group that owns /var/run/docker.sock}"]
  volumes:
    - *archive
    - /var/run/docker.sock:/var/run/docker.sock

x-health: &health
  interval: 15s
  timeout: 30s
  retries: 8
  start_period: 120s

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:16}
    restart: unless-stopped
    environment:
      POSTGRES_USER: healtharchive
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      interval: 3s
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=healtharchive"]

  # Its sensors stop the container of a run whose worker has died.
  code:
    <<: *with-docker
    command: python /opt/dagster/code_server.py
    environment:
      <<: *environment
      DAGSTER_CURRENT_IMAGE: ${HEALTHARCHIVE_IMAGE:-healtharchive}
      # How each run's container is made. Terminate waits longer than any crawler's grace.
      DAGSTER_CONTAINER_CONTEXT: >
        {"docker": {
          "networks": ["${COMPOSE_PROJECT_NAME:-healtharchive}"],
          "container_kwargs": {
            "auto_remove": true, "init": true, "stop_timeout": 630,
            "user": "${ARCHIVE_OWNER:-1000:1000}", "group_add": ["${DOCKER_GID}"],
            "volumes": ["${ARCHIVE_FOLDER}:/archive", "/var/run/docker.sock:/var/run/docker.sock"]
        }}}
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: ["CMD", "python", "-c", "import socket; socket.create_connection(('127.0.0.1', 4000))"]

  webserver:
    <<: *with-docker
    command: dagster-webserver --host 0.0.0.0 --port 3000 --workspace /opt/dagster/workspace.yaml
    # The UI has no sign-in. Reach it from elsewhere through an SSH tunnel.
    ports: ["127.0.0.1:${UI_PORT:-3000}:3000"]
    depends_on:
      code: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:3000/server_info')"]

  daemon:
    <<: *with-docker
    command: dagster-daemon run --workspace /opt/dagster/workspace.yaml
    depends_on:
      code: {condition: service_healthy}
    healthcheck:
      <<: *health
      interval: 60s
      test: ["CMD", "dagster-daemon", "liveness-check"]

  api:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: healtharchive serve --host 0.0.0.0 --port 8001
    environment:
      <<: *environment
      # Archived sites are served on the same port, each under a host name of its own. Unset, those
      # end in .replay.localhost, which serves a browser on this machine. See docs/replay.md.
      HEALTHARCHIVE_REPLAY_ORIGIN: ${HEALTHARCHIVE_REPLAY_ORIGIN:-}
      HEALTHARCHIVE_PUBLIC_API_URL: ${HEALTHARCHIVE_PUBLIC_API_URL:-}
    ports: ["${API_ADDRESS:-127.0.0.1:8001}:8001"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8001/api/health')"]

networks:
  default:
    name: ${COMPOSE_PROJECT_NAME:-healtharchive}

volumes:
  postgres:
