image:
  # Build deploy/Dockerfile, push it, and name it here.
  repository: mcptt-platform
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Any key of mcptt.yaml but addresses, ports and secrets, which the chart sets.
config:
  domain: example.org

# The users and groups of directory.yaml. Without either of these, provision through the API.
directory: {}
# A Secret with the key directory.yaml, in place of `directory`.
directorySecret: ''

# A Secret with admin-token, and with nats-password, redis-password, postgres-password and drachtio-secret for what is bundled.
# Empty: the chart generates one, which needs `helm install` and not `helm template`, or each rendering differs.
existingSecret: ''

# The address that clients reach a Kubernetes node by. It goes into SIP and SDP.
advertise:
  # hostIP: the node's own. externalIP: the ExternalIP of its Node object. map: its entry in `nodes`.
  from: hostIP
  nodes: {}

edge:
  replicas: 2
  # 0 turns a transport off.
  ports: { udp: 5060, tcp: 5060, tls: 5061, http: 9464 }
  # A kubernetes.io/tls Secret. TLS is served only with one.
  tlsSecret: ''
  # A load balancer in front of the edges. Without it, clients use the nodes' addresses.
  service:
    enabled: false
    # The balancer's address or DNS name, which every edge then advertises.
    host: ''
    annotations: {}
    sourceRanges: []
    # Not every balancer takes UDP and TCP in one Service. generic: one Service. aws: one, annotated for the AWS Load
    # Balancer Controller. gce: one for each protocol, on the reserved address `ip`. auto: aws on EKS, gce on GKE.
    provider: auto
    # A reserved address for the balancer. Empty: `host`, if gce needs one and that is an IPv4 address.
    ip: ''
    # ClientIP keeps a client on one edge whatever its port. AWS refuses it.
    sessionAffinity: None
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }
  autoscaling: { enabled: false, maxReplicas: 6, cpuPercent: 60 }
  terminationGracePeriodSeconds: 60

core:
  replicas: 2
  ports: { http: 9464 }
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }
  autoscaling: { enabled: false, maxReplicas: 12, cpuPercent: 60 }
  terminationGracePeriodSeconds: 60

media:
  replicas: 2
  # Below the NodePort range (30000-32767) and Linux's ephemeral ports.
  ports: { rtp: 20000-29999, trunk: 18999, http: 9465 }
  resources:
    requests: { cpu: '1', memory: 256Mi }
    limits: { memory: 1Gi }
  autoscaling: { enabled: false, maxReplicas: 6, cpuPercent: 50 }
  terminationGracePeriodSeconds: 60

admin:
  replicas: 2
  ports: { api: 8080, http: 9464 }
  # Listens on IPv6 as well as IPv4.
  ipv6: false
  ingress:
    enabled: false
    host: ''
    className: ''
    # Required with the ingress: tokens and keys pass through it.
    tlsSecret: ''
    annotations: {}
  resources:
    requests: { cpu: 200m, memory: 256Mi }
    limits: { memory: 2Gi }
  autoscaling: { enabled: false, maxReplicas: 3, cpuPercent: 70 }
  terminationGracePeriodSeconds: 60

# Runs if `postgres` is given. Pass webhooks as MCPTT_WEBHOOKS in its `env`, from a Secret.
recorder:
  replicas: 2
  ports: { http: 9464 }
  resources:
    requests: { cpu: 200m, memory: 256Mi }
    limits: { memory: 2Gi }
  terminationGracePeriodSeconds: 60

# Name its gateways in config.iwf.gateways.
iwf:
  enabled: false
  replicas: 1
  ports: { udp: 5080, rtp: 19000-19999, http: 9466 }
  resources:
    requests: { cpu: '1', memory: 256Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 60

# Runs drachtio-server beside each edge, in place of the native SIP stack. Read docs/drachtio.md first.
drachtio:
  enabled: false
  image: drachtio/drachtio-server:0.9.10
  adminPort: 9022
  resources:
    requests: { cpu: 500m, memory: 128Mi }
    limits: { memory: 1Gi }

nats:
  bundled: true
  # When not bundled: a Secret whose key `url` is the value of cluster.nats, credentials included.
  urlSecret: ''
  image: nats:2.10-alpine
  replicas: 3
  resources:
    requests: { cpu: 200m, memory: 64Mi }
    limits: { memory: 512Mi }

# The bundled Redis is one server: while it restarts, talk goes on and no new call starts.
redis:
  bundled: true
  # When not bundled: a Secret whose key `url` is the value of cluster.redis, credentials included.
  urlSecret: ''
  image: redis:7.2-alpine
  # It holds the directory and the keys. An empty class is the cluster's default.
  storage: { size: 8Gi, className: '' }
  # Past this, writes are refused. Keep it near half the memory limit, for the rewrite of the log.
  maxMemory: 1gb
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }

# The history. With neither `bundled` nor `urlSecret`, none is kept. config.history.record adds speech to it.
postgres:
  bundled: false
  # A Secret whose key `url` is the value of history.database, credentials included.
  urlSecret: ''
  image: postgres:17-alpine
  # Keep it at twice config.history.maxSize, which is 50GB by default.
  storage: { size: 100Gi, className: '' }
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }

# Runs `mcptt backup` into a volume. A backup holds every secret. Copy the files out of the cluster too.
backup:
  enabled: false
  schedule: '0 2 * * *'
  keep: 7
  # With false, the history and the recordings are left out.
  history: true
  # A PersistentVolumeClaim of your own. Empty: the chart makes one, which outlasts the release.
  existingClaim: ''
  storage: { size: 100Gi, className: '' }
  resources:
    requests: { cpu: 200m, memory: 256Mi }
    limits: { memory: 2Gi }

# For every role's pods, such as certificates that `config` names.
extraVolumes: []
extraVolumeMounts: []

networkPolicy:
  enabled: true
  # The nodes' subnets. Edge, media and IWF pods have their node's address, which no pod selector matches.
  # Empty: the password alone guards the client ports of NATS and Redis.
  nodeCidrs: []
  # Cilium matches no node by its subnet, so it gets policies of its own. auto: if the cluster has Cilium's API.
  cilium: auto
  # NetworkPolicy peers that may reach the admin port, and the metrics. Empty: any.
  adminFrom: []
  metricsFrom: []

# The first two need the Prometheus Operator, the third Grafana's dashboard sidecar.
monitoring:
  serviceMonitor: { enabled: false, interval: 15s, labels: {} }
  rules: { enabled: false, labels: {} }
  dashboards: { enabled: false, labels: { grafana_dashboard: '1' } }
