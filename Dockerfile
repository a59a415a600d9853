FROM python:3.11-slim-bookworm

# For a mirror of PyPI.
ARG PIP_INDEX_URL

COPY requirements.txt /src/
RUN pip install --no-cache-dir -r /src/requirements.txt
COPY . /src
RUN pip install --no-cache-dir -c /src/requirements.txt -c /src/requirements-dev.txt "/src[postgres,celery]" \
    && useradd --create-home --uid 50000 bondval \
    && install -d -o bondval /var/lib/bondval /var/lib/airflow

ENV AIRFLOW_HOME=/var/lib/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/src/dags \
    BONDVAL_HOME=/var/lib/bondval \
    OPENBLAS_NUM_THREADS=1
USER bondval
# Or each new container would compile the numerical code during its first day.
RUN bondval compile
