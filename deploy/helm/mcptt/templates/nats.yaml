{{- if .Values.nats.bundled }}
{{- $name := printf "%s-nats" (include "mcptt.name" .) }}
apiVersion: v1
kind: Service
metadata: {{- include "mcptt.metadata" (list . "nats") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "mcptt.selector" (list . "nats") | nindent 4 }}
  ports:
    - { name: client, port: 4222 }
    - { name: routes, port: 6222 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "mcptt.metadata" (list . "nats") | nindent 2 }}
spec:
  serviceName: {{ $name }}
  replicas: {{ .Values.nats.replicas }}
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "mcptt.selector" (list . "nats") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "mcptt.selector" (list . "nats") | nindent 8 }}
    spec:
      {{- include "mcptt.pod" (list . "nats" 1000) | nindent 6 }}
      containers:
        - name: nats
          image: {{ .Values.nats.image | quote }}
          {{- /* Written at start, because a route's URL takes no variable and arguments can be read by all. */}}
          command:
            - sh
            - -ec
            - |
              case $POD_IP in *:*) host="[$POD_IP]" ;; *) host=$POD_IP ;; esac
              cat > /run/nats/nats.conf <<END
              listen: "$host:4222"
              http: "$host:8222"
              max_payload: 8MB
              authorization { user: mcptt, password: "$NATS_PASSWORD" }
              {{- if gt (int .Values.nats.replicas) 1 }}
              cluster {
                name: mcptt
                listen: "$host:6222"
                no_advertise: true
                authorization { user: route, password: "$NATS_PASSWORD" }
                routes: [
                  {{- range until (int .Values.nats.replicas) }}
                  "nats://route:$NATS_PASSWORD@{{ $name }}-{{ . }}.{{ $name }}:6222"
                  {{- end }}
                ]
              }
              {{- end }}
              END
              exec nats-server --config /run/nats/nats.conf
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            {{- include "mcptt.fromSecret" (list "NATS_PASSWORD" (include "mcptt.secret" .) "nats-password") | nindent 12 }}
          ports:
            - { name: client, containerPort: 4222 }
            - { name: routes, containerPort: 6222 }
            - { name: monitor, containerPort: 8222 }
          readinessProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: monitor }
            timeoutSeconds: 5
          resources: {{- toYaml .Values.nats.resources | nindent 12 }}
          {{- include "mcptt.confined" . | nindent 10 }}
          volumeMounts:
            - { name: run, mountPath: /run/nats }
      volumes:
        - name: run
          emptyDir: { medium: Memory, sizeLimit: 1Mi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "mcptt.metadata" (list . "nats") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "mcptt.selector" (list . "nats") | nindent 6 }}
{{- end }}
