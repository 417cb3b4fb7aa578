{{- $name := include "mcptt.name" . }}
apiVersion: v1
kind: Service
metadata: {{- include "mcptt.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  {{- /* A node that is not ready has the most to say. Only the roles' pods have a port of this name. */}}
  publishNotReadyAddresses: true
  selector: {{- include "mcptt.selector" (list . "") | nindent 4 }}
  ports:
    - { name: http, port: 9464, targetPort: http }
{{- with .Values.monitoring }}
{{- if .serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "mcptt.metadata" (list $ "") | nindent 2 }}
    {{- with .serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "mcptt.selector" (list $ "metrics") | nindent 6 }}
  jobLabel: app.kubernetes.io/name
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .serviceMonitor.interval }}
      relabelings:
        - { sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance }
{{- end }}
{{- if .rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "mcptt.metadata" (list $ "") | nindent 2 }}
    {{- with .rules.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec: {{- $.Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .dashboards.enabled }}
{{- range $path, $_ := $.Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-dashboard-{{ base $path | trimSuffix ".json" }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "mcptt.labels" (list $ "dashboard") | nindent 4 }}
    {{- with $.Values.monitoring.dashboards.labels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  mcptt-{{ base $path }}: |
    {{- $.Files.Get $path | nindent 4 }}
{{- end }}
{{- end }}
{{- end }}
