# The Home Assistant app, which the Supervisor builds. The container for other hosts is deploy/Dockerfile.
FROM python:3.12-slim

ENV NUMBA_CACHE_DIR=/var/cache/streamcast
COPY pyproject.toml README.md LICENSE /src/
COPY streamcast /src/streamcast
COPY services /src/services
RUN pip install --no-cache-dir /src
RUN streamcast compile

COPY deploy/home-assistant/start.py /
CMD ["python", "/start.py"]
