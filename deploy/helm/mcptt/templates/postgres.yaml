{{- if (.Values.postgres).bundled }}
apiVersion: v1
kind: Service
metadata: {{- include "mcptt.metadata" (list . "postgres") | nindent 2 }}
spec:
  selector: {{- include "mcptt.selector" (list . "postgres") | nindent 4 }}
  ports:
    - { name: postgres, port: 5432 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "mcptt.metadata" (list . "postgres") | nindent 2 }}
spec:
  serviceName: {{ include "mcptt.name" . }}-postgres
  replicas: 1
  selector:
    matchLabels: {{- include "mcptt.selector" (list . "postgres") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "mcptt.selector" (list . "postgres") | nindent 8 }}
    spec:
      {{- include "mcptt.pod" (list . "postgres" 70) | nindent 6 }}
      containers:
        - name: postgres
          image: {{ .Values.postgres.image | quote }}
          command:
            - sh
            - -ec
            - |
              cd /data
              # Under another name until it is whole, in case the pod is stopped meanwhile.
              if [ ! -d history ]; then
                rm -rf new
                (umask 077; echo "$POSTGRES_PASSWORD" > password)
                initdb -D new -U mcptt -A scram-sha-256 --pwfile password -E UTF8 --no-locale
                rm password
                echo 'host all all all scram-sha-256' > new/pg_hba.conf
                mv new history
              fi
              # Kubernetes opens a volume to its group at each mount, which PostgreSQL refuses.
              chmod 700 history
              exec postgres -D history -c listen_addresses="$POD_IP" -c unix_socket_directories= -c shared_buffers=256MB
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            {{- include "mcptt.fromSecret" (list "POSTGRES_PASSWORD" (include "mcptt.secret" .) "postgres-password") | nindent 12 }}
          ports:
            - { name: postgres, containerPort: 5432 }
          readinessProbe:
            exec:
              command: [sh, -c, 'pg_isready -q -h "$POD_IP" -U mcptt -d postgres']
            periodSeconds: 3
            timeoutSeconds: 3
          startupProbe:
            tcpSocket: { port: postgres }
            failureThreshold: 60
          livenessProbe:
            tcpSocket: { port: postgres }
          resources: {{- toYaml .Values.postgres.resources | nindent 12 }}
          {{- include "mcptt.confined" . | nindent 10 }}
          volumeMounts:
            - { name: shm, mountPath: /dev/shm }
            - { name: data, mountPath: /data }
      volumes:
        - name: shm
          emptyDir: { medium: Memory, sizeLimit: 256Mi }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.postgres.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.postgres.storage.size | quote }} }
{{- end }}
