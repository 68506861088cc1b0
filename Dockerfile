ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}
ENV LANG=C.UTF-8 PYTHONPATH=/app PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp/matplotlib

# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml /app/
RUN python -c "import tomllib; \
print(*tomllib.load(open('/app/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > /tmp/needs \
 && python -m pip install --no-cache-dir --no-compile --requirement /tmp/needs \
 && rm /tmp/needs

COPY protocol /app/protocol
COPY agents /app/agents
COPY orchestrator /app/orchestrator
# A trial run leaves bytecode for just the modules in use, which a read-only container could not cache.
RUN python -m compileall -q /app \
 && python -c "import structlog" \
 && python -m orchestrator run --engine inprocess --out /tmp/trial > /dev/null \
 && rm -rf /tmp/trial /tmp/matplotlib \
 && chmod -R a+rX /app

USER 10001:10001
ENTRYPOINT ["python", "-m", "orchestrator"]
