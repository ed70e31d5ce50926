# One image for the master, the workers and the driver, so that all have the same Python.
# Any Debian base will do; what it lacks is installed.
ARG BASE_IMAGE=python:3.11-slim-bookworm
FROM ${BASE_IMAGE}

RUN missing=; \
    command -v java >/dev/null || missing="default-jre-headless"; \
    command -v ps >/dev/null || missing="$missing procps"; \
    python3 -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"; \
    [ -z "$missing" ] || { apt-get update && apt-get install -y --no-install-recommends $missing \
        && rm -rf /var/lib/apt/lists/*; }

# Wheels in docker/wheels, if there are any, are used instead of the network.
COPY constraints.txt docker/wheels /tmp/wheels/
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --quiet --constraint /tmp/wheels/constraints.txt \
        --find-links /tmp/wheels $(ls /tmp/wheels/*.whl >/dev/null 2>&1 && echo --no-index) \
        --requirement /tmp/wheels/requirements.txt \
    && ln -s /opt/venv/lib/python3*/site-packages/pyspark /opt/spark

ARG UID=10001
RUN useradd --uid "$UID" --non-unique --create-home spark \
    && install -d -o spark /secret /data
ENV PATH=/opt/venv/bin:$PATH SPARK_HOME=/opt/spark SPARK_CONF_DIR=/tmp/conf \
    PYSPARK_PYTHON=/opt/venv/bin/python

# The package is not installed: it reaches the executors as a zip, as on any other cluster.
COPY docker/node docker/*.conf docker/*.properties /app/docker/
COPY scripts/submit scripts/environment /app/scripts/
COPY jobs /app/jobs
COPY spark_kcenter /app/spark_kcenter
RUN chmod -R a+rX /app
ARG SOURCES
LABEL sources=$SOURCES
USER spark
WORKDIR /data
ENTRYPOINT ["/app/docker/node"]
