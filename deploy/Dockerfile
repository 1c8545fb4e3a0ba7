# One image for every service, and for the `http` crawler.
# BASE is any image that has Python 3.11 or later as `python3`, its `venv` module, and libstdc++.
ARG BASE=python:3.11-slim-bookworm
FROM ${BASE}

# To build without a network, put wheels in deploy/wheels and pass PIP_OPTIONS=--no-index.
ARG PIP_OPTIONS=""
ENV PATH=/opt/healtharchive/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    USER=archivist \
    HEALTHARCHIVE_ARCHIVE_ROOT=/archive \
    PYTHONUNBUFFERED=1
WORKDIR /tmp
CMD ["healtharchive", "--help"]

COPY . /source
RUN python3 -m venv /opt/healtharchive \
    && pip install --quiet --no-cache-dir ${PIP_OPTIONS} --find-links /source/deploy/wheels \
        --constraint /source/constraints.txt "/source[celery,s3]" \
    && mv /source/deploy/dagster /opt/dagster \
    && rm -r /source \
    && install -d -o 1000 -g 1000 /archive
USER 1000:1000
