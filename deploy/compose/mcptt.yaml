# For every role. compose.yaml sets addresses and secrets.
domain: example.org
directory: directory.yaml
tracing:
  otlp: http://127.0.0.1:4318
history:
  record: false # true keeps the speech too
