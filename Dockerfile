# The image of a manypath node in containerlab:  docker build -t manypath .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN pip wheel --no-cache-dir --wheel-dir /wheels /source

FROM python:3.11-slim-bookworm
RUN apt-get update \
    && apt-get install -y --no-install-recommends iproute2 iputils-ping nftables procps tini traceroute \
    && rm -rf /var/lib/apt/lists/*
RUN --mount=from=build,source=/wheels,target=/wheels \
    pip install --no-cache-dir --no-index --find-links /wheels manypath \
    && mkdir /etc/manypath
ENTRYPOINT ["tini", "--"]
CMD ["manypath", "run"]
