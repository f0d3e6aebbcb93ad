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

# Use every kernel once, which compiles it into the cache.
RUN python -c "from gridsight_stream.pipeline.model import GridSettings, load_model; \
from gridsight_stream.service.app import warm_up; \
warm_up({'texas': load_model(GridSettings('texas', 'case_ACTIVSg2000', 'texas.csv'))})" \
    && echo '{"type": "device", "id": "RTU-THOMPSONS", "available": false}' \
    | gridsight replay case_ACTIVSg2000 --points texas.csv --events - --risk > /dev/null \
    && gridsight whatif case_ACTIVSg2000 --points texas.csv --lose RTU-THOMPSONS > /dev/null

EXPOSE 8650
ENTRYPOINT ["gridsight"]
CMD ["--help"]
