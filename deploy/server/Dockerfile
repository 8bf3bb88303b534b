# From the top of the checkout: docker build -f deploy/server/Dockerfile -t fleetlife .

# The full image has the compiler that the counting kernel needs.
FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/fleetlife \
    && /opt/fleetlife/bin/pip install --no-cache-dir "/source[postgresql,apprise]"

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 10001 fleetlife && install -d -o fleetlife /data
COPY --from=build /opt/fleetlife /opt/fleetlife
ENV PATH=/opt/fleetlife/bin:$PATH FLEETLIFE_DATA_DIR=/data FLEETLIFE_HOST=0.0.0.0
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["fleetlife"]
CMD ["serve"]
