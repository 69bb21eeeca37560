# Copy .env.example to .env and fill it in first. See docs/operations.md.

x-skyweb: &skyweb
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    DATABASE_URL: postgresql://skyweb@postgres:5432/skyweb
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    REDIS_URL: redis://:${REDIS_PASSWORD:?Set it in .env}@redis:6379/0
    SKYWEB_SECRET_KEY: ${SKYWEB_SECRET_KEY:?Set it in .env}
    SKYWEB_ALLOWED_HOSTS: ${SKYWEB_ALLOWED_HOSTS:-}
    SKYWEB_HTTPS: ${SKYWEB_HTTPS:-}
    SKYWEB_LEASE_S: ${SKYWEB_LEASE_S:-}
    SKYWEB_MAX_UPLOAD_MIB: ${SKYWEB_MAX_UPLOAD_MIB:-}
    SKYWEB_MAX_WAITING: ${SKYWEB_MAX_WAITING:-}
    SKYWEB_REQUESTS_PER_MINUTE: ${SKYWEB_REQUESTS_PER_MINUTE:-}
    SKYWEB_WEBHOOKS_PRIVATE: ${SKYWEB_WEBHOOKS_PRIVATE:-}
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1}
    SKYWEB_ALIVE_FILE: /tmp/alive
  volumes:
    - kernels:/var/cache/skyweb
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-alive: &alive
  test: [CMD-SHELL, 'find "$$SKYWEB_ALIVE_FILE" -mmin -1 | grep -q .']
  interval: 15s
  start_period: 3m # The first start compiles the kernels.

services:
  postgres:
    image: postgres:18 # The embedded database's version, so that its backups can be restored here.
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: skyweb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      # By TCP, since the image's first start runs a temporary server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, skyweb]
      interval: 5s
      start_period: 1m

  redis:
    image: redis:7
    restart: unless-stopped
    user: redis
    # It carries only wake-up calls, so it saves nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?Set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  migrate:
    <<: *skyweb
    command: [skyweb, service, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *skyweb
    command: [skyweb, service, web, --host, 0.0.0.0]
    ports:
      - ${SKYWEB_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)
      interval: 15s
      timeout: 15s
      start_period: 1m

  stream-worker:
    <<: *skyweb
    command: [skyweb, service, stream-worker, --processes, "${SKYWEB_WORKER_PROCESSES:-2}"]
    healthcheck: *alive

  batch-worker:
    <<: *skyweb
    command: [skyweb, service, batch-worker, --processes, "${SKYWEB_WORKER_PROCESSES:-2}"]
    cpu_shares: 128 # An eighth of the default, so that live frames go first on a busy machine.
    healthcheck: *alive

  scheduler:
    <<: *skyweb
    command: [skyweb, service, scheduler]
    healthcheck: *alive

volumes:
  database:
  kernels:
