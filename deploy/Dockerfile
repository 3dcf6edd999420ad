# Build from the repository's root: docker build -f deploy/Dockerfile -t streamrecal .
FROM python:3.11-slim AS build
RUN apt-get update \
 && apt-get install -y --no-install-recommends gcc libc6-dev \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml setup.py constraints.txt MANIFEST.in README.md ./
COPY streamrecal streamrecal
COPY connectors connectors
RUN python -m venv /opt/streamrecal \
 && /opt/streamrecal/bin/pip install --no-cache-dir -c constraints.txt ".[librdkafka,crc32c,registry,msk]" \
 && /opt/streamrecal/bin/streamrecal --version | grep -F "(compiled core)"

FROM python:3.11-slim
COPY --from=build /opt/streamrecal /opt/streamrecal
ENV PATH=/opt/streamrecal/bin:$PATH
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin streamrecal
USER 10001:10001
ENTRYPOINT ["streamrecal"]
CMD ["worker"]
