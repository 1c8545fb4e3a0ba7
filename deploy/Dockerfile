# One image for every service, and for the `http` and `browser` crawlers.
# BASE is a Debian image that has Python 3.11 or later as `python3`, its `venv` module, and libstdc++.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS system
# Playwright's driver needs libatomic1.
RUN command -v chromium && command -v tesseract || { \
        apt-get update --quiet=2 \
        && apt-get install --quiet=2 --no-install-recommends \
            chromium fonts-dejavu-core libatomic1 tesseract-ocr tesseract-ocr-fra \
        && rm -r /var/lib/apt/lists/*; } \
    && install -d -o 1000 -g 1000 /archive
ENV PATH=/opt/healtharchive/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    USER=archivist \
    HEALTHARCHIVE_ARCHIVE_ROOT=/archive \
    PYTHONUNBUFFERED=1
LABEL ca.healtharchive.browser=chromium
WORKDIR /tmp
CMD ["healtharchive", "--help"]

# Apart from the code, so that a change to that alone builds in seconds.
FROM system AS libraries
COPY pyproject.toml constraints.txt deploy/wheels /tmp/
# To build without a network, put wheels in deploy/wheels and pass PIP_OPTIONS=--no-index.
ARG PIP_OPTIONS=""
RUN python3 -m venv /opt/healtharchive \
    && python3 -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = [name for extra in ('browser', 'celery', 'media', 's3') for name in p['optional-dependencies'][extra]]; \
print('hatchling', *p['dependencies'], *extras, sep='\n')" > requirements.txt \
    && pip install --quiet --no-cache-dir ${PIP_OPTIONS} --find-links . \
        --constraint constraints.txt --requirement requirements.txt

FROM libraries AS code
COPY . /source
RUN pip install --quiet --no-cache-dir --no-build-isolation --no-deps --prefix /code/healtharchive /source \
    && mv /source/deploy/dagster /code/

FROM system
COPY --from=libraries /opt /opt
COPY --from=code /code /opt
USER 1000:1000
