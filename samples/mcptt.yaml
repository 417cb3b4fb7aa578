# An embedded platform on loopback. docs/configuration.md lists every key.
domain: example.org
directory: directory.yaml
dataDir: ../data
sip:
  listen: [udp:127.0.0.1:5060, tcp:127.0.0.1:5060]
media:
  address: 127.0.0.1
  ports: 20000-29999
http:
  listen: 127.0.0.1:9464 # /healthz, /readyz, /metrics
admin:
  listen: 127.0.0.1:8080 # /api/v1, XCAP and the console
history:
  record: true # speech too; `mcptt history` and the console play it
