{{- define "mcptt.policy" -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "mcptt.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "mcptt.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
{{- end }}

{{- define "mcptt.fromRoles" -}}
{{- with .Values.networkPolicy.nodeCidrs -}}
from:
  - podSelector:
      matchLabels: {{- include "mcptt.selector" (list $ "") | nindent 8 }}
  {{- range . }}
  - ipBlock: { cidr: {{ quote . }} }
  {{- end }}
{{- end }}
{{- end }}

{{- /* Policies do not apply to pods on the host's network: the nodes' firewall guards edge, media and IWF. */}}
{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- range $role := without (include "mcptt.roles" $ | splitList " ") "edge" "media" "iwf" }}
---
{{ include "mcptt.policy" (list $ $role) }}
    - ports: [{ port: http }]
      from: {{ toJson $.Values.networkPolicy.metricsFrom }}
    {{- if eq $role "admin" }}
    - ports: [{ port: api }]
      from: {{ toJson $.Values.networkPolicy.adminFrom }}
    {{- /* SIP and speech for the console's push to talk. */}}
    - ports: [{ protocol: UDP, port: 1024, endPort: 65535 }]
      {{- include "mcptt.fromRoles" $ | nindent 6 }}
    {{- end }}
{{- end }}
{{- if $.Values.nats.bundled }}
---
{{ include "mcptt.policy" (list $ "nats") }}
    - ports: [{ port: client }]
      {{- include "mcptt.fromRoles" $ | nindent 6 }}
    - ports: [{ port: routes }]
      from:
        - podSelector:
            matchLabels: {{- include "mcptt.selector" (list $ "nats") | nindent 14 }}
{{- end }}
{{- if $.Values.redis.bundled }}
---
{{ include "mcptt.policy" (list $ "redis") }}
    - ports: [{ port: redis }]
      {{- include "mcptt.fromRoles" $ | nindent 6 }}
{{- end }}
{{- if ($.Values.postgres).bundled }}
---
{{ include "mcptt.policy" (list $ "postgres") }}
    {{- /* The other roles only send their events to a recorder. */}}
    - ports: [{ port: postgres }]
      from:
        {{- range $role := list "recorder" "admin" "backup" }}
        - podSelector:
            matchLabels: {{- include "mcptt.selector" (list $ $role) | nindent 14 }}
        {{- end }}
{{- end }}
{{- end }}
{{- end }}
