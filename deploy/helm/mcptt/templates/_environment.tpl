{{- define "mcptt.clusterEnv" -}}
{{- $name := include "mcptt.name" . }}
{{- $secret := include "mcptt.secret" . }}
{{- if .Values.nats.bundled }}
{{- $servers := list }}
{{- range until (int .Values.nats.replicas) }}
{{- $servers = append $servers (printf "nats://mcptt:$(NATS_PASSWORD)@%s-nats-%d.%s-nats:4222" $name . $name) }}
{{- end -}}
{{ include "mcptt.fromSecret" (list "NATS_PASSWORD" $secret "nats-password") }}
- name: MCPTT_CLUSTER_NATS
  value: {{ join "," $servers }}
{{- else -}}
{{ include "mcptt.fromSecret" (list "MCPTT_CLUSTER_NATS" .Values.nats.urlSecret "url") }}
{{- end }}
{{- if .Values.redis.bundled }}
{{ include "mcptt.fromSecret" (list "REDIS_PASSWORD" $secret "redis-password") }}
- name: MCPTT_CLUSTER_REDIS
  value: redis://:$(REDIS_PASSWORD)@{{ $name }}-redis:6379
{{- else }}
{{ include "mcptt.fromSecret" (list "MCPTT_CLUSTER_REDIS" .Values.redis.urlSecret "url") }}
{{- end }}
{{- if (.Values.postgres).bundled }}
{{ include "mcptt.fromSecret" (list "POSTGRES_PASSWORD" $secret "postgres-password") }}
- name: MCPTT_HISTORY_DATABASE
  value: postgres://mcptt:$(POSTGRES_PASSWORD)@{{ $name }}-postgres:5432/postgres
{{- else if (.Values.postgres).urlSecret }}
{{ include "mcptt.fromSecret" (list "MCPTT_HISTORY_DATABASE" .Values.postgres.urlSecret "url") }}
{{- end }}
{{- end }}

{{/* The edge's transports and their ports. */}}
{{- define "mcptt.transports" -}}
{{- range $transport, $port := omit .Values.edge.ports "http" }}
{{- if and $port (or (ne $transport "tls") $.Values.edge.tlsSecret) }}
{{ $transport }}: {{ $port }}
{{- end }}
{{- end }}
{{- end }}

{{/* An address stands in brackets wherever a port follows, so that it may be IPv4 or IPv6. */}}
{{- define "mcptt.env.edge" -}}
{{- $listen := list }}
{{- range $transport, $port := include "mcptt.transports" . | fromYaml }}
{{- $listen = append $listen (printf "%s:[$(HOST_IP)]:%d" $transport (int $port)) }}
{{- end -}}
- name: MCPTT_SIP_LISTEN
  value: {{ join "," $listen | quote }}
{{- if .Values.edge.service.enabled }}
- name: MCPTT_SIP_ADVERTISE
  value: {{ .Values.edge.service.host | quote }}
{{- end }}
{{- if .Values.drachtio.enabled }}
- name: MCPTT_SIP_STACK
  value: drachtio
- name: MCPTT_SIP_DRACHTIO_SERVER
  value: 127.0.0.1:{{ .Values.drachtio.adminPort }}
{{ include "mcptt.fromSecret" (list "MCPTT_SIP_DRACHTIO_SECRET" (include "mcptt.secret" .) "drachtio-secret") }}
{{- else if .Values.edge.tlsSecret }}
- name: MCPTT_SIP_TLS_CERT
  value: /etc/mcptt-tls/tls.crt
- name: MCPTT_SIP_TLS_KEY
  value: /etc/mcptt-tls/tls.key
{{- end }}
{{- end }}

{{- define "mcptt.env.core" -}}
{{- end }}

{{- define "mcptt.env.recorder" -}}
{{- end }}

{{- define "mcptt.env.media" -}}
- name: MCPTT_MEDIA_ADDRESS
  value: $(HOST_IP)
- name: MCPTT_MEDIA_PORTS
  value: {{ .Values.media.ports.rtp }}
- name: MCPTT_MEDIA_TRUNK_PORT
  value: {{ .Values.media.ports.trunk | quote }}
{{- end }}

{{- define "mcptt.env.admin" -}}
{{- /* `kubectl port-forward` comes in over the pod's loopback. */ -}}
- name: MCPTT_ADMIN_LISTEN
  value: {{ printf "%s:%d" (ternary "[::]" "0.0.0.0" .Values.admin.ipv6) (int .Values.admin.ports.api) | quote }}
{{ include "mcptt.fromSecret" (list "MCPTT_ADMIN_TOKEN" (include "mcptt.secret" .) "admin-token") }}
{{- if .Values.admin.ingress.enabled }}
- name: MCPTT_ADMIN_URL
  value: https://{{ .Values.admin.ingress.host }}
{{- end }}
{{- end }}

{{- define "mcptt.env.iwf" -}}
- name: MCPTT_IWF_LISTEN
  value: udp:[$(HOST_IP)]:{{ .Values.iwf.ports.udp }}
- name: MCPTT_IWF_PORTS
  value: {{ .Values.iwf.ports.rtp }}
{{- end }}
