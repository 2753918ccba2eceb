# syntax=docker/dockerfile:1

# The bundles are the same for every architecture, so they are built once, on the builder's own.
FROM --platform=$BUILDPLATFORM node:24.21.0-bookworm-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.ts scripts/
COPY src src
RUN node scripts/build.ts && mv dist/agent /agent

FROM node:24.21.0-bookworm-slim AS runtime
RUN apt-get update && apt-get install --yes --no-install-recommends busybox-static tini
COPY scripts/image-runtime.sh /
RUN /image-runtime.sh /rootfs /usr/local/bin/node

# One image is both the operator and the agent that task pods mount from /taskyard/agent.
FROM scratch
COPY --from=runtime /rootfs/ /
COPY --from=build /agent/ /taskyard/agent/
COPY --from=build /src/dist/ /taskyard/dist/
COPY package.json LICENSE /taskyard/
LABEL org.opencontainers.image.title="Taskyard" \
      org.opencontainers.image.licenses="Apache-2.0"
USER 65532:65532
ENTRYPOINT ["/taskyard/agent/node"]
CMD ["/taskyard/dist/operator.js"]
