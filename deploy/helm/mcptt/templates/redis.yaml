{{- if .Values.redis.bundled }}
apiVersion: v1
kind: Service
metadata: {{- include "mcptt.metadata" (list . "redis") | nindent 2 }}
spec:
  selector: {{- include "mcptt.selector" (list . "redis") | nindent 4 }}
  ports:
    - { name: redis, port: 6379 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "mcptt.metadata" (list . "redis") | nindent 2 }}
spec:
  serviceName: {{ include "mcptt.name" . }}-redis
  replicas: 1
  selector:
    matchLabels: {{- include "mcptt.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "mcptt.selector" (list . "redis") | nindent 8 }}
    spec:
      {{- include "mcptt.pod" (list . "redis" 999) | nindent 6 }}
      containers:
        - name: redis
          image: {{ .Values.redis.image | quote }}
          command:
            - sh
            - -ec
            - |
              cat > /run/redis/redis.conf <<END
              bind $POD_IP
              requirepass "$REDISCLI_AUTH"
              dir /data
              appendonly yes
              save ""
              maxmemory {{ .Values.redis.maxMemory }}
              maxmemory-policy noeviction
              END
              exec redis-server /run/redis/redis.conf
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            {{- include "mcptt.fromSecret" (list "REDISCLI_AUTH" (include "mcptt.secret" .) "redis-password") | nindent 12 }}
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            exec:
              command: [sh, -c, 'redis-cli -h "$POD_IP" ping | grep -q PONG']
            periodSeconds: 3
            timeoutSeconds: 3
          livenessProbe:
            tcpSocket: { port: redis }
          resources: {{- toYaml .Values.redis.resources | nindent 12 }}
          {{- include "mcptt.confined" . | nindent 10 }}
          volumeMounts:
            - { name: run, mountPath: /run/redis }
            - { name: data, mountPath: /data }
      volumes:
        - name: run
          emptyDir: { medium: Memory, sizeLimit: 1Mi }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.redis.storage.size | quote }} }
{{- end }}
