# A cluster on one Linux machine, with its monitoring. docs/deployment.md says how to start it.
# Everything is on the host's network, because Docker's port mapping can replace the source addresses that clients
# are known by. Everything listens on loopback, but for SIP and media when ADDRESS is set.
name: mcptt

x-service: &service
  network_mode: host
  restart: unless-stopped
  security_opt: ['no-new-privileges:true']

x-role: &role
  <<: *service
  image: mcptt-platform:0.1.0
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  stop_grace_period: 60s
  # So that the recorder stops last, and takes their last events.
  depends_on: [nats, redis, recorder]
  volumes:
    - ./mcptt.yaml:/etc/mcptt/mcptt.yaml:ro
    - ${DIRECTORY:-../../samples/directory.yaml}:/etc/mcptt/directory.yaml:ro
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - fetch('http://' + process.env.MCPTT_HTTP_LISTEN + '/readyz').then((reply) => process.exit(Number(!reply.ok)))
    interval: 10s

x-cluster: &cluster
  MCPTT_CLUSTER_NATS: nats://mcptt:${CLUSTER_PASSWORD:?give one of letters and digits}@127.0.0.1:4222
  MCPTT_CLUSTER_REDIS: redis://:${CLUSTER_PASSWORD}@127.0.0.1:6379
  MCPTT_HISTORY_DATABASE: ${HISTORY_DATABASE:-postgres://mcptt:${CLUSTER_PASSWORD}@127.0.0.1:5432/mcptt}

services:
  edge:
    <<: *role
    command: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, edge]
    environment:
      <<: *cluster
      MCPTT_HTTP_LISTEN: 127.0.0.1:9464
      MCPTT_SIP_LISTEN: udp:${ADDRESS:-127.0.0.1}:5060,tcp:${ADDRESS:-127.0.0.1}:5060
      MCPTT_SIP_ADVERTISE: ${PUBLIC_ADDRESS:-}

  media:
    <<: *role
    command: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, media]
    environment:
      <<: *cluster
      MCPTT_HTTP_LISTEN: 127.0.0.1:9465
      MCPTT_MEDIA_ADDRESS: ${ADDRESS:-127.0.0.1}
      MCPTT_MEDIA_ADVERTISE: ${PUBLIC_ADDRESS:-}

  core:
    <<: *role
    command: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, core]
    environment:
      <<: *cluster
      MCPTT_HTTP_LISTEN: 127.0.0.1:9466

  admin:
    <<: *role
    command: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, admin]
    environment:
      <<: *cluster
      MCPTT_HTTP_LISTEN: 127.0.0.1:9467
      MCPTT_ADMIN_TOKEN: ${ADMIN_PASSWORD:?give one for the console and Grafana}

  recorder:
    <<: *role
    command: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, recorder]
    depends_on: [nats, redis, postgres]
    environment:
      <<: *cluster
      MCPTT_HTTP_LISTEN: 127.0.0.1:9468

  postgres:
    <<: *service
    image: postgres:17-alpine
    # With HISTORY_DATABASE, set POSTGRES_SERVERS=0.
    scale: ${POSTGRES_SERVERS:-1}
    command: [postgres, -c, listen_addresses=127.0.0.1, -c, shared_buffers=256MB]
    shm_size: 256mb
    environment:
      POSTGRES_USER: mcptt
      POSTGRES_PASSWORD: ${CLUSTER_PASSWORD}
      # By default, whoever connects over loopback needs no password.
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256 --encoding=UTF8 --no-locale
    volumes: ['postgres:/var/lib/postgresql/data']

  nats:
    <<: *service
    image: nats:2.10-alpine
    user: '1000:1000'
    command: [nats-server, --config, /etc/nats/mcptt.conf]
    environment:
      # With its quotes, or NATS would read one that begins with a digit as a number.
      PASSWORD: '"${CLUSTER_PASSWORD}"'
    volumes: ['./nats.conf:/etc/nats/mcptt.conf:ro']

  redis:
    <<: *service
    image: redis:7.2-alpine
    command: [redis-server, --bind, 127.0.0.1, --appendonly, 'yes', --requirepass, '${CLUSTER_PASSWORD}']
    volumes: ['redis:/data']

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
      - --enable-feature=exemplar-storage
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yaml:ro
      - ../../grafana/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus

  tempo:
    <<: *service
    image: grafana/tempo:2.7.2
    command: [-config.file=/etc/tempo.yaml]
    volumes: ['./tempo.yaml:/etc/tempo.yaml:ro', 'tempo:/var/tempo']

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${ADMIN_PASSWORD}
      GF_SECURITY_DISABLE_GRAVATAR: 'true'
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_ANALYTICS_CHECK_FOR_UPDATES: 'false'
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: 'false'
      GF_NEWS_NEWS_FEED_ENABLED: 'false'
      GF_PLUGINS_PREINSTALL_DISABLED: 'true'
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: 'true'
    volumes:
      - ../../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  redis:
  postgres:
  prometheus:
  tempo:
  grafana:
