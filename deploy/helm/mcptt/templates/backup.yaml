{{- with .Values.backup }}
{{- if .enabled }}
{{- $name := include "mcptt.name" $ }}
{{- if not .existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "mcptt.metadata" (list $ "backup") | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
spec:
  accessModes: [ReadWriteOnce]
  {{- with .storage.className }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: { storage: {{ .storage.size }} }
{{- end }}
---
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "mcptt.metadata" (list $ "backup") | nindent 2 }}
spec:
  schedule: {{ quote .schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels: {{- include "mcptt.labels" (list $ "backup") | nindent 12 }}
        spec:
          {{- include "mcptt.pod" (list $ "backup" 1000) | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: backup
              image: {{ include "mcptt.image" $ | quote }}
              imagePullPolicy: {{ $.Values.image.pullPolicy }}
              command: [mcptt]
              args: [backup, /backups, --config, /etc/mcptt/mcptt.yaml, --keep, {{ quote .keep }}{{ if not .history }}, --no-history{{ end }}]
              env:
                {{- include "mcptt.clusterEnv" $ | nindent 16 }}
                {{- with .env }}
                {{- toYaml . | nindent 16 }}
                {{- end }}
              resources: {{- toYaml .resources | nindent 16 }}
              {{- include "mcptt.confined" $ | nindent 14 }}
              volumeMounts:
                - { name: config, mountPath: /etc/mcptt, readOnly: true }
                - { name: backups, mountPath: /backups }
                {{- with $.Values.extraVolumeMounts }}
                {{- toYaml . | nindent 16 }}
                {{- end }}
          volumes:
            - name: config
              configMap: { name: {{ $name }} }
            - name: backups
              persistentVolumeClaim: { claimName: {{ .existingClaim | default (printf "%s-backup" $name) | quote }} }
            {{- with $.Values.extraVolumes }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
{{- end }}
{{- end }}
