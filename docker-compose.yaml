# Airflow with Celery, PostgreSQL, Redis, S3, a mail catcher and the portal. docs/guides/deployment.md has the .env it needs.
x-storage: &storage
  BONDVAL_STORE: s3://bondval
  BONDVAL_OBJECT_LOCK: ${BONDVAL_OBJECT_LOCK:-}
  BONDVAL_CSV_COMPRESSION: ${BONDVAL_CSV_COMPRESSION:-}
  BONDVAL_PORTAL_URL: ${BONDVAL_PORTAL_URL:-http://127.0.0.1:8000}
  AWS_ENDPOINT_URL: http://s3:7480
  AWS_DEFAULT_REGION: us-east-1
  AWS_ACCESS_KEY_ID: bondval
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}
  AWS_REQUEST_CHECKSUM_CALCULATION: when_required

x-environment: &environment
  <<: *storage
  BONDVAL_DATABASE_URL: &database postgresql+psycopg://bondval:${POSTGRES_PASSWORD:?set it in .env}@postgres/bondval
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: *database
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis/0
  AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
  AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?set it in .env}
  AIRFLOW__API__SECRET_KEY: ${AIRFLOW_JWT_SECRET:?set it in .env}
  AIRFLOW__API__BASE_URL: http://127.0.0.1:8080
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__HOSTNAME_CALLABLE: airflow.utils.net.get_host_ip_address
  AIRFLOW__CORE__LOAD_EXAMPLES: "false"
  AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
  AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin,quality:user
  AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /var/lib/airflow/passwords.json
  BONDVAL_INBOX: ${CONTAINER_INBOX:-/inbox}
  BONDVAL_SOURCES: ${CONTAINER_SOURCES:-}
  BONDVAL_SMTP_URL: ${BONDVAL_SMTP_URL:-}
  BONDVAL_SMTP_USER: ${BONDVAL_SMTP_USER:-}
  BONDVAL_SMTP_PASSWORD: ${BONDVAL_SMTP_PASSWORD:-}
  BONDVAL_SMTP_CA_FILE: ${BONDVAL_SMTP_CA_FILE:-}
  BONDVAL_SMTP_CIPHERS: ${BONDVAL_SMTP_CIPHERS:-}
  BONDVAL_MAIL_FROM: ${BONDVAL_MAIL_FROM:-}
  BONDVAL_MAX_ATTACHMENT_MB: ${BONDVAL_MAX_ATTACHMENT_MB:-}
  BONDVAL_LINK_BASE_URL: ${BONDVAL_LINK_BASE_URL:-}
  BONDVAL_OPERATOR_EMAILS: ${BONDVAL_OPERATOR_EMAILS:-operators@localhost}
  BONDVAL_WECOM_WEBHOOK: ${BONDVAL_WECOM_WEBHOOK:-}
  BONDVAL_DINGTALK_WEBHOOK: ${BONDVAL_DINGTALK_WEBHOOK:-}
  BONDVAL_DINGTALK_SECRET: ${BONDVAL_DINGTALK_SECRET:-}
  BONDVAL_FEISHU_WEBHOOK: ${BONDVAL_FEISHU_WEBHOOK:-}
  BONDVAL_FEISHU_SECRET: ${BONDVAL_FEISHU_SECRET:-}
  BONDVAL_FIRST_DAY: ${BONDVAL_FIRST_DAY:-}
  BONDVAL_QUALITY_CONTROL: ${BONDVAL_QUALITY_CONTROL:-}

x-airflow: &airflow
  build:
    context: .
    args: [PIP_INDEX_URL]
  environment: *environment
  volumes:
    - ./inbox:/inbox:ro
    - bondval:/var/lib/bondval
    - airflow:/var/lib/airflow
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully

x-health: &health
  interval: 15s
  timeout: 30s
  retries: 20

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: bondval
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, bondval]
    restart: unless-stopped

  redis:
    image: redis:7.2
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
    restart: unless-stopped

  s3:
    build:
      context: deploy
      dockerfile: s3.Dockerfile
    environment:
      AWS_ACCESS_KEY_ID: bondval
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}
    volumes:
      - s3:/data
    healthcheck:
      <<: *health
      test: [CMD, curl, -fsS, "http://127.0.0.1:7480"]
    restart: unless-stopped

  mail:
    image: axllent/mailpit:v1.21
    ports:
      - 127.0.0.1:8025:8025
    healthcheck:
      <<: *health
      test: [CMD, wget, -qO-, "http://127.0.0.1:8025/readyz"]
    restart: unless-stopped

  migrate:
    <<: *airflow
    command: [python, /src/deploy/prepare.py]
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?set it in .env}
      QUALITY_PASSWORD: ${AIRFLOW_QUALITY_PASSWORD:?set it in .env}
      PORTAL_DATABASE_PASSWORD: ${PORTAL_DATABASE_PASSWORD:?set it in .env}
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy
      s3:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: [airflow, api-server]
    ports:
      - 127.0.0.1:8080:8080
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]
    depends_on:
      api-server:
        condition: service_healthy

  worker:
    <<: *airflow
    command: [python, -m, valuation_core.orchestration.warm, celery, worker, --pid, /tmp/worker.pid]
    deploy:
      replicas: 2
    tmpfs:
      - /tmp
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "celery --app airflow.providers.celery.executors.celery_executor.app inspect ping -d celery@$$(hostname)"]
    depends_on:
      api-server:
        condition: service_healthy

  portal:
    <<: *airflow
    command: [bondval, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *storage
      BONDVAL_DATABASE_URL: postgresql+psycopg://bondval_portal:${PORTAL_DATABASE_PASSWORD:?set it in .env}@postgres/bondval
    volumes:
      - bondval:/var/lib/bondval
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]

volumes:
  postgres:
  s3:
  bondval:
  airflow:
