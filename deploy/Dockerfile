# From the repository's root:
#   docker build -f deploy/Dockerfile --target client|cpu|cuda -t sirenserve:TARGET .
FROM python:3.11-slim-bookworm AS base
RUN useradd --create-home --uid 10001 siren
ENV PATH=/opt/sirenserve/venv/bin:$PATH


FROM python:3.11-bookworm AS source
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY deploy/install.sh deploy/healthcheck.py deploy/
COPY client client
COPY server server

FROM source AS build-client
RUN deploy/install.sh client /opt/sirenserve

FROM source AS build-cpu
RUN deploy/install.sh cpu /opt/sirenserve

FROM source AS build-cuda
RUN deploy/install.sh cuda /opt/sirenserve


FROM base AS client
COPY --from=build-client /opt/sirenserve /opt/sirenserve
USER 10001
WORKDIR /home/siren
HEALTHCHECK --interval=5m CMD ["python", "-c", "import sirenclient"]
ENTRYPOINT ["sirenclient"]
CMD ["--help"]


FROM base AS server
# KubeRay starts `ray` from a login shell, which resets PATH. /access is for the token file.
RUN ln -s /opt/sirenserve/venv/bin/ray /usr/local/bin/ray \
    && install -d -o siren /access
# With these addresses, the server will not start until it is given tokens or told to do without.
ENV SIRENSERVE_GRPC=0.0.0.0:50051 \
    SIRENSERVE_HTTP=0.0.0.0:8000 \
    RAY_USAGE_STATS_ENABLED=0
USER 10001
WORKDIR /home/siren
EXPOSE 50051 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=10m \
    CMD ["python", "/opt/sirenserve/healthcheck.py"]
ENTRYPOINT ["sirenserve"]
CMD ["serve", "/catalogs"]

# The CUDA libraries come in wheels. The host gives only its driver.
FROM server AS cuda
COPY --from=build-cuda /opt/sirenserve /opt/sirenserve
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    SIRENSERVE_BACKEND=cuda

FROM server AS cpu
COPY --from=build-cpu /opt/sirenserve /opt/sirenserve
