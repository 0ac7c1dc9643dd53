FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY examples examples
COPY migrations migrations
RUN python -m venv /opt/boundpath \
    && /opt/boundpath/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]"

FROM python:3.11-slim
RUN useradd --system --uid 10001 boundpath && install -d -o boundpath /data
COPY --from=build /opt/boundpath /opt/boundpath
ENV PATH=/opt/boundpath/bin:$PATH \
    BOUNDPATH_HOST=0.0.0.0 \
    BOUNDPATH_PORT=8000 \
    BOUNDPATH_DATABASE=sqlite:////data/boundpath.db
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD python -c "import os, urllib.request as r; r.urlopen('http://127.0.0.1:%s/readyz' % os.environ['BOUNDPATH_PORT'])"
ENTRYPOINT ["boundpath"]
CMD ["serve"]
