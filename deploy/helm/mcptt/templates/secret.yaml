{{- if not .Values.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "mcptt.name" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata: {{- include "mcptt.metadata" (list . "") | nindent 2 }}
data:
  {{- range list "admin-token" "nats-password" "redis-password" "postgres-password" "drachtio-secret" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 40 | b64enc) }}
  {{- end }}
{{- end }}
