{{/* Short enough for the longest suffix and a StatefulSet's revision hash. */}}
{{- define "mcptt.name" -}}
{{- ternary .Release.Name (printf "%s-mcptt" .Release.Name) (contains "mcptt" .Release.Name) | trunc 42 | trimSuffix "-" -}}
{{- end }}

{{- define "mcptt.secret" -}}
{{- .Values.existingSecret | default (include "mcptt.name" .) -}}
{{- end }}

{{- define "mcptt.image" -}}
{{- printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) -}}
{{- end }}

{{- define "mcptt.roles" -}}
edge core media admin{{ if or (.Values.postgres).bundled (.Values.postgres).urlSecret }} recorder{{ end }}{{ if .Values.iwf.enabled }} iwf{{ end }}
{{- end }}

{{/* These two take (list $ component). */}}
{{- define "mcptt.selector" -}}
app.kubernetes.io/name: mcptt
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- with last . }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{- define "mcptt.labels" -}}
{{ include "mcptt.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{/* Takes (list $ component). The object is named after its component. */}}
{{- define "mcptt.metadata" -}}
name: {{ include "mcptt.name" (first .) }}{{ with last . }}-{{ . }}{{ end }}
namespace: {{ (first .).Release.Namespace | quote }}
labels: {{- include "mcptt.labels" . | nindent 2 }}
{{- end }}
