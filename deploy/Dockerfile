# From the repository's root: docker build -f deploy/Dockerfile -t dline .

# The full image has the C compiler that the planner's hot modules are built with.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY requirements.txt ./
RUN python -m venv --without-pip /opt/dline \
    && pip --python /opt/dline/bin/python install --no-cache-dir -r requirements.txt
COPY pyproject.toml setup.py README.md ./
COPY planner planner
COPY adapters adapters
RUN DLINE_COMPILE=1 pip --python /opt/dline/bin/python install --no-cache-dir -c requirements.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/dline /opt/dline
# A new named volume takes its owner from this directory.
RUN useradd --uid 10001 --no-create-home dline && install -d -o dline -g dline /var/lib/dline
USER 10001
ENV PATH=/opt/dline/bin:$PATH
ENV DLINE_METRICS=0.0.0.0:9750
EXPOSE 9750
# /healthz also answers while the state is being recovered.
HEALTHCHECK --start-period=1m CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:9750'); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["dline"]
CMD ["run", "--state=/var/lib/dline"]
