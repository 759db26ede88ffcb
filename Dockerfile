FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY gen gen
COPY src src
RUN node scripts/build.mjs && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json ./
COPY migrations migrations
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/usm && install -d -o node -g node -m 0700 /data
ENV NODE_ENV=production USM_HOST=0.0.0.0 USM_DATA_DIR=/data
# The image's `node` user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 8080
# The certificate, if there is one, does not name 127.0.0.1.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["node", "-e", "const { USM_TLS_CERT, USM_PORT } = process.env; require(USM_TLS_CERT ? 'https' : 'http').get({ host: '127.0.0.1', port: USM_PORT || 8080, path: '/readyz', rejectUnauthorized: false }, ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1))"]
ENTRYPOINT ["usm"]
CMD ["serve"]
