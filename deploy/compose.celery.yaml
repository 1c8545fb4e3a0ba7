# Adds a broker and Celery workers. Set HEALTHARCHIVE_EXECUTOR=celery in .env, and run:
#   docker compose -f deploy/compose.yaml -f deploy/compose.celery.yaml up --detach --scale worker=2
version: "2.4"

services:
  broker:
    image: ${REDIS_IMAGE:-redis:7}
    restart: unless-stopped
    user: nobody
    # The ledger is the record of what is due, so the queue need not outlive a restart.
    command: ["redis-server", "--save", "", "--requirepass", "${BROKER_PASSWORD:?set it}"]
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD}
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

  worker:
    image: ${HEALTHARCHIVE_IMAGE:-healtharchive}
    restart: unless-stopped
    init: true
    user: "${ARCHIVE_OWNER:-1000:1000}"
    group_add: ["${DOCKER_GID}"]
    command: celery --app dagster_celery.app worker --queues dagster --concurrency 2 --loglevel warning
    env_file: .env
    environment:
      HEALTHARCHIVE_DATABASE_URL: postgresql+psycopg2://healtharchive:${POSTGRES_PASSWORD}@postgres/healtharchive
      HEALTHARCHIVE_HOST_ARCHIVE_ROOT: ${ARCHIVE_FOLDER}
      HEALTHARCHIVE_DAGSTER_URL: http://webserver:3000
      HEALTHARCHIVE_CELERY_BROKER_URL: &broker redis://:${BROKER_PASSWORD}@broker
      CELERY_BROKER_URL: *broker
      CELERY_RESULT_BACKEND: *broker
      DAGSTER_HOME: /opt/dagster
    volumes:
      - ${ARCHIVE_FOLDER}:/archive
      - /var/run/docker.sock:/var/run/docker.sock
    depends_on:
      broker: {condition: service_healthy}
      postgres: {condition: service_healthy}
