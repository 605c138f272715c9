# From the repository's root: docker build -f deploy/Dockerfile -t streamcast .
FROM python:3.12-slim

ENV NUMBA_CACHE_DIR=/var/cache/streamcast STREAMCAST_STATE=/var/lib/streamcast STREAMCAST_HTTP=0.0.0.0:8750

COPY pyproject.toml README.md LICENSE /src/
COPY streamcast /src/streamcast
COPY services /src/services
RUN pip install --no-cache-dir '/src[all]'
RUN useradd --system --uid 10001 --no-create-home streamcast \
    && install -d -o streamcast /var/cache/streamcast /var/lib/streamcast

USER 10001
# Kernels are compiled for this processor. On another, the first start compiles them again.
RUN streamcast compile

VOLUME /var/lib/streamcast
EXPOSE 8750
HEALTHCHECK --start-period=3m CMD ["python", "-c", "import os, urllib.request as r; r.urlopen('http://127.0.0.1:%s/healthz' % os.environ['STREAMCAST_HTTP'].split(':')[-1], timeout=5)"]
ENTRYPOINT ["streamcast"]
CMD ["run"]
