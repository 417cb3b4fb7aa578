global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: mcptt
    static_configs:
      - { targets: ['127.0.0.1:9464'], labels: { instance: edge } }
      - { targets: ['127.0.0.1:9465'], labels: { instance: media } }
      - { targets: ['127.0.0.1:9466'], labels: { instance: core } }
      - { targets: ['127.0.0.1:9467'], labels: { instance: admin } }
      - { targets: ['127.0.0.1:9468'], labels: { instance: recorder } }
