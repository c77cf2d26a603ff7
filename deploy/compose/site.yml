# A site in one container. SITE is its folder, which user 10001 must be able to write.
#   SITE=/srv/plant docker compose -f deploy/compose/site.yml up -d
# The container can be reached from outside itself, so the site needs a tokens.toml.

services:
  site:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    command: [run, /site, --host, 0.0.0.0, --port, "8750"]
    restart: unless-stopped
    init: true
    stop_grace_period: 90s
    ports: ["127.0.0.1:8750:8750"]
    volumes: ["${SITE:?Set SITE to the folder of the site}:/site"]
    environment:
      GRIDTALLY_PJM_KEY: ${GRIDTALLY_PJM_KEY:-}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]
      interval: 30s
      start_period: 60s
