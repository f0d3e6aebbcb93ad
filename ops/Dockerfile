# Build from the repository's root: docker build -f ops/Dockerfile -t gridsight .
FROM python:3.11.15-slim-bookworm

# Kernels for a generic processor, so that they are not compiled again on another machine.
ENV PATH=/opt/gridsight/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/gridsight/kernels \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1

RUN useradd --uid 10001 --create-home --home-dir /var/lib/gridsight gridsight

COPY pyproject.toml README.md LICENSE /usr/src/gridsight/
COPY schemas /usr/src/gridsight/schemas
COPY engine /usr/src/gridsight/engine
COPY stream /usr/src/gridsight/stream
ARG EXTRAS=cases
RUN python -m venv /opt/gridsight \
    && /opt/gridsight/bin/pip install --no-cache-dir "/usr/src/gridsight[$EXTRAS]"
COPY ops/health.py /opt/gridsight/health.py

USER 10001
WORKDIR /var/lib/gridsight

# A made-up point list for the simulated feed.
RUN gridsight points case_ACTIVSg2000 > texas.csv

COPY ops/compile_kernels.py .
RUN python compile_kernels.py

EXPOSE 8650
ENTRYPOINT ["gridsight"]
CMD ["--help"]
