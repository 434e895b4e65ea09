ARG NODE_IMAGE=node:24-bookworm-slim
ARG PYTHON_IMAGE=python:3.13-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

# The same pinned tools that `sparkenv build` installs on a laptop.
FROM $PYTHON_IMAGE AS python
COPY src/builder/python/*.txt ./
# uv's wheel for musl is linked statically, so it runs in a Spark image with any C library.
RUN install='python3 -m pip install --no-cache-dir --no-compile --only-binary :all:' \
 && $install --target /uv -r uv.txt --platform "musllinux_1_1_$(uname -m)" \
 && $install --target /pex -r pex.txt \
 && $install --target /rattler -r rattler.txt

# Build pods run Node inside Spark images whose glibc may be too old for it, so it brings its loader and libraries.
FROM $NODE_IMAGE AS node
WORKDIR /tools
RUN mkdir lib \
 && cp "$(command -v node)" node \
 && ldd node | awk '$2 == "=>" { print $3 }' | xargs cp --target-directory lib \
 && cp "$(ldd node | awk '$1 ~ /^\// { print $1 }')" ld.so

FROM $NODE_IMAGE AS bundle
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit
COPY . .
RUN node scripts/bundle.ts && chmod --recursive a+rX dist

FROM $RUNTIME_IMAGE
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates git libnss-wrapper openssh-client skopeo \
 && rm -r /var/lib/apt/lists/* \
 && useradd --uid 65532 --home-dir /tmp sparkenv \
 && printf '#!/bin/sh\ntools=/opt/sparkenv\nexec %s "$@"\n' \
    '$tools/ld.so --library-path $tools/lib $tools/node $tools/dist/sparkenv.mjs' > /usr/local/bin/sparkenv \
 && chmod +x /usr/local/bin/sparkenv
# Every build pod copies this folder: put nothing in it that a build does not need.
COPY --from=node /tools /opt/sparkenv
COPY --from=python /uv/bin/uv /opt/sparkenv/
COPY --from=python /pex /opt/sparkenv-python/pex
COPY --from=python /rattler /opt/sparkenv-python/rattler
COPY --from=bundle /source/dist /opt/sparkenv/dist
USER 65532
ENTRYPOINT ["sparkenv"]
