FROM python:3.11-slim-bookworm

COPY requirements.txt /src/
RUN pip install --no-cache-dir -r /src/requirements.txt
COPY . /src
RUN pip install --no-cache-dir -c /src/requirements.txt -c /src/requirements-dev.txt "/src[postgres,celery]" \
    && useradd --create-home --uid 50000 bondval \
    && install -d -o bondval /var/lib/bondval /var/lib/airflow

ENV AIRFLOW_HOME=/var/lib/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/src/dags \
    AIRFLOW__CORE__PLUGINS_FOLDER=/src/plugins \
    BONDVAL_HOME=/var/lib/bondval \
    OPENBLAS_NUM_THREADS=1
USER bondval
