# `make image` builds this, and tags it with the release.

# The full Python image has the C compiler that the kernel needs. Only the finished environment leaves it.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
# The variable, unlike the flag, also applies to the tools that pip builds with.
ENV PIP_CONSTRAINT=/src/docker/constraints.txt
RUN python -m venv /opt/npfocus && /opt/npfocus/bin/pip install --no-cache-dir '.[avro]'

FROM python:3.11-slim-bookworm
ARG VERSION=unknown
LABEL org.opencontainers.image.title="npfocus" \
      org.opencontainers.image.description="Changepoint alerts for optical lines" \
      org.opencontainers.image.version="$VERSION" \
      org.opencontainers.image.licenses="Apache-2.0"
RUN groupadd --gid 10001 npfocus \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /tmp --shell /usr/sbin/nologin npfocus \
    && install -d -o 10001 -g 10001 /var/lib/npfocus
COPY --from=build /opt/npfocus /opt/npfocus
ENV PATH=/opt/npfocus/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NPFOCUS_DATA_DIR=/var/lib/npfocus
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
WORKDIR /tmp
EXPOSE 8080
ENTRYPOINT ["npfocus"]
CMD ["worker"]
