{{- $name := include "mcptt.name" . }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "mcptt.metadata" (list . "") | nindent 2 }}
automountServiceAccountToken: false
{{- if eq .Values.advertise.from "map" }}
---
{{- /* Apart from the configuration, so that a new node restarts no pod. */}}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "mcptt.metadata" (list . "nodes") | nindent 2 }}
data:
  nodes.json: {{ toJson .Values.advertise.nodes | quote }}
{{- else if eq .Values.advertise.from "externalIP" }}
{{- $role := printf "%s-%s-nodes" .Release.Namespace $name }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $role }}
  labels: {{- include "mcptt.labels" (list . "") | nindent 4 }}
rules:
  - { apiGroups: [''], resources: [nodes], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $role }}
  labels: {{- include "mcptt.labels" (list . "") | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $role }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
{{- end }}
