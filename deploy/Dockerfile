# From the repository's root: docker build -f deploy/Dockerfile -t mcptt-platform:0.1.0 .
ARG BASE=node:24-bookworm-slim

FROM ${BASE} AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY shared shared
COPY actors actors
COPY nodes nodes
RUN npm run build && chmod +x dist/nodes/cli/main.js
# The image encodes speech with Debian's library, so it needs no ffmpeg.
RUN npm prune --omit=dev --ignore-scripts && rm -rf node_modules/@ffmpeg-installer

FROM ${BASE}
RUN apt-get update \
  && apt-get install -y --no-install-recommends libvo-amrwbenc0 \
  && rm -rf /var/lib/apt/lists/* \
  && ln -s /app/dist/nodes/cli/main.js /usr/local/bin/mcptt \
  && install -d -o 1000 -g 1000 /var/lib/mcptt
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY samples /app/samples
COPY LICENSE /app/
ENV NODE_ENV=production
USER 1000:1000
WORKDIR /var/lib/mcptt
ENTRYPOINT ["mcptt"]
CMD ["serve"]
