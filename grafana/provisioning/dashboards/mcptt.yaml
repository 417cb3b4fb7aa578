apiVersion: 1
providers:
  - name: mcptt
    folder: MCPTT
    type: file
    options: { path: /etc/grafana/dashboards }
