{{/* What the pods of the roles, NATS and Redis share. Takes (list $ component user). */}}
{{- define "mcptt.pod" -}}
{{- $ := index . 0 }}
{{- $component := index . 1 }}
{{- $user := index . 2 -}}
serviceAccountName: {{ include "mcptt.name" $ }}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ $user }}
  runAsGroup: {{ $user }}
  fsGroup: {{ $user }}
  seccompProfile: { type: RuntimeDefault }
{{- with $.Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with pick (get $.Values $component) "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{ toYaml . }}
{{- end }}
topologySpreadConstraints:
  {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "mcptt.selector" (list $ $component) | nindent 8 }}
  {{- end }}
{{- end }}

{{- define "mcptt.confined" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* Takes (list variable secret key). */}}
{{- define "mcptt.fromSecret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: { name: {{ index . 1 | quote }}, key: {{ index . 2 }} }
{{- end }}

{{- define "mcptt.hostEnv" -}}
- name: HOST_IP
  valueFrom:
    fieldRef: { fieldPath: status.hostIP }
{{- end }}

{{/* Kubernetes takes no variable from a file, so a shell reads the address and gives way to the command. */}}
{{- define "mcptt.withAddress" -}}
- sh
- -ec
- {{ printf "%s=`cat /run/mcptt/address`; export %s; exec \"$@\"" . . | quote }}
- sh
{{- end }}
