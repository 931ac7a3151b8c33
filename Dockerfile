# The image of a manypath node in containerlab:  docker build -t manypath .
# Of one that runs it beside FRR:                docker build -t manypath-frr --build-arg SUITE=frr .
# Or beside BIRD:                                docker build -t manypath-bird --build-arg SUITE=bird2 .
FROM debian:bookworm-slim AS base
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        iproute2 iputils-ping nftables procps python3 tini traceroute \
    && rm -rf /var/lib/apt/lists/*

FROM base AS build
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv
COPY . /source
RUN python3 -m venv /opt/manypath && /opt/manypath/bin/pip install --no-cache-dir /source

FROM base
ARG SUITE=
RUN [ -z "$SUITE" ] || { apt-get update \
    && apt-get install -y --no-install-recommends "$SUITE" \
    && rm -rf /var/lib/apt/lists/*; }
COPY scripts/container /usr/local/bin/start-manypath
COPY --from=build /opt/manypath /opt/manypath
RUN ln -s /opt/manypath/bin/manypath /usr/local/bin/ && mkdir /etc/manypath
ENTRYPOINT ["tini", "--"]
CMD ["start-manypath"]
