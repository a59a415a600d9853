# Airflow with the local executor, PostgreSQL and a mail catcher. See docs/operations.md for the .env that it needs.
x-airflow: &airflow
  build: .
  environment:
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: &database postgresql+psycopg://bondval:${POSTGRES_PASSWORD:?set it in .env}@postgres/bondval
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?set it in .env}
    AIRFLOW__API__BASE_URL: http://127.0.0.1:8080
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: LocalExecutor
    AIRFLOW__CORE__PARALLELISM: "2"
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /var/lib/airflow/passwords.json
    BONDVAL_DATABASE_URL: *database
    BONDVAL_INBOX: /inbox
    BONDVAL_FIRST_DAY: ${BONDVAL_FIRST_DAY:-}
    BONDVAL_SMTP_URL: smtp://mail:1025
    ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?set it in .env}
  volumes:
    - ./inbox:/inbox:ro
    - bondval:/var/lib/bondval
    - airflow:/var/lib/airflow
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: bondval
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, bondval]
      interval: 5s
      retries: 20
    restart: unless-stopped

  mail:
    image: axllent/mailpit:v1.21
    ports:
      - 127.0.0.1:8025:8025
    restart: unless-stopped

  migrate:
    <<: *airflow
    command:
      - sh
      - -c
      - >-
        python -c 'import json, os; print(json.dumps({"admin": os.environ["ADMIN_PASSWORD"]}))'
        > /var/lib/airflow/passwords.json && airflow db migrate
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: [airflow, api-server]
    ports:
      - 127.0.0.1:8080:8080
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/version')"]
      interval: 10s
      retries: 20

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    depends_on:
      api-server:
        condition: service_healthy

volumes:
  postgres:
  bondval:
  airflow:
