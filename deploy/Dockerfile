# One image for every service, and for the `http` and `browser` crawlers.
# BASE is a Debian image that has Python 3.11 or later as `python3`, its `venv` module, and libstdc++.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS system
RUN command -v chromium && command -v tesseract || { \
        apt-get update --quiet=2 \
        && apt-get install --quiet=2 --no-install-recommends \
            chromium fonts-dejavu-core tesseract-ocr tesseract-ocr-fra \
        && rm -r /var/lib/apt/lists/*; }
ENV PATH=/opt/healtharchive/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    USER=archivist \
    HEALTHARCHIVE_ARCHIVE_ROOT=/archive \
    PYTHONUNBUFFERED=1

# Apart from the code, so that a change to that alone builds in seconds.
FROM system AS libraries
# To build without a network, put wheels in deploy/wheels and pass PIP_OPTIONS=--no-index.
ARG PIP_OPTIONS=""
WORKDIR /source
COPY deploy/wheels /wheels
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/healtharchive \
    && python3 -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = [name for extra in ('browser', 'celery', 's3') for name in p['optional-dependencies'][extra]]; \
print(*p['dependencies'], *extras, sep='\n')" > /tmp/requirements.txt \
    && pip install --quiet --no-cache-dir ${PIP_OPTIONS} --find-links /wheels \
        --constraint constraints.txt --requirement /tmp/requirements.txt

FROM libraries AS code
ARG PIP_OPTIONS=""
COPY README.md ./
COPY docs docs
COPY deploy/Dockerfile deploy/
COPY deploy/dagster deploy/dagster
COPY api api
COPY sensors sensors
COPY resources resources
COPY healtharchive_assets healtharchive_assets
RUN pip install --quiet --no-cache-dir ${PIP_OPTIONS} --find-links /wheels --no-deps --prefix /code .

FROM system
COPY --from=libraries /opt/healtharchive /opt/healtharchive
RUN install -d -o 1000 -g 1000 /archive
COPY deploy/dagster /opt/dagster
COPY --from=code /code /opt/healtharchive
LABEL ca.healtharchive.browser=chromium
WORKDIR /tmp
USER 1000:1000
CMD ["healtharchive", "--help"]
