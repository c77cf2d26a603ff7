# Build from the root of the repository: docker build -f deploy/Dockerfile -t gridtally .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY src src
RUN python -m venv /opt/gridtally \
    && /opt/gridtally/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home gridtally \
    && install -d -o gridtally /var/lib/gridtally
COPY --from=build /opt/gridtally /opt/gridtally
ENV PATH=/opt/gridtally/bin:$PATH GRIDTALLY_STATE=/var/lib/gridtally
USER 10001
VOLUME /var/lib/gridtally
ENTRYPOINT ["gridtally"]
CMD ["worker"]
