# One image for every service, and for the `http` crawler.
# BASE is any image that has Python 3.11 or later as `python3`, with its `venv` module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# To build without a network, put wheels in deploy/wheels and pass PIP_OPTIONS=--no-index.
ARG PIP_OPTIONS=""
ENV PIP_FIND_LINKS=/source/deploy/wheels PIP_NO_CACHE_DIR=1 PIP_CONSTRAINT=/source/constraints.txt
# The libraries come first, so that a change to our own code does not install them again.
COPY pyproject.toml constraints.txt /source/
COPY deploy/wheels /source/deploy/wheels
RUN python3 -m venv /opt/healtharchive \
    && python3 -c "import tomllib; p = tomllib.load(open('/source/pyproject.toml', 'rb'))['project']; \
print(*p['dependencies'], *(d for x in ('postgres', 'docker', 'celery', 's3') for d in p['optional-dependencies'][x]), sep='\n')" \
        > /source/requirements.txt \
    && /opt/healtharchive/bin/pip install -q ${PIP_OPTIONS} -r /source/requirements.txt
COPY README.md /source/
COPY docs/data-dictionary.md /source/docs/
COPY api /source/api
COPY healtharchive_assets /source/healtharchive_assets
COPY resources /source/resources
COPY sensors /source/sensors
RUN /opt/healtharchive/bin/pip install -q ${PIP_OPTIONS} --no-deps /source

FROM ${BASE}
COPY --from=build /opt/healtharchive /opt/healtharchive
COPY deploy/dagster /opt/dagster
RUN install -d -o 1000 -g 1000 /archive
ENV PATH=/opt/healtharchive/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    USER=archivist \
    HEALTHARCHIVE_ARCHIVE_ROOT=/archive \
    PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /tmp
CMD ["healtharchive", "--help"]
