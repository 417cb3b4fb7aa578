{{- $name := include "mcptt.name" . }}
{{- $advertised := dict "edge" "MCPTT_SIP_ADVERTISE" "media" "MCPTT_MEDIA_ADVERTISE" "iwf" "MCPTT_IWF_ADVERTISE" }}
{{- $directory := .Values.directorySecret | default (ternary "" (printf "%s-directory" $name) (empty .Values.directory)) }}
{{- range $role := include "mcptt.roles" . | splitList " " }}
{{- $values := get $.Values $role }}
{{- $scaled := dig "autoscaling" "enabled" false $values }}
{{- $onHost := hasKey $advertised $role }}
{{- $edge := eq $role "edge" }}
{{- $looksUp := and $onHost (ne $.Values.advertise.from "hostIP") (not (and $edge $.Values.edge.service.enabled)) }}
{{- $drachtio := and $edge $.Values.drachtio.enabled }}
{{- $tls := and $edge $.Values.edge.tlsSecret }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "mcptt.metadata" (list $ $role) | nindent 2 }}
spec:
  {{- if not $scaled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  selector:
    matchLabels: {{- include "mcptt.selector" (list $ $role) | nindent 6 }}
  minReadySeconds: 5
  strategy:
    {{- if $onHost }}
    {{- /* A second pod could not bind the same node's ports, so the old one goes first. */}}
    rollingUpdate: { maxSurge: 0, maxUnavailable: 1 }
    {{- else }}
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
    {{- end }}
  template:
    metadata:
      labels: {{- include "mcptt.labels" (list $ $role) | nindent 8 }}
      annotations:
        checksum/config: {{ include (print $.Template.BasePath "/config.yaml") $ | sha256sum | quote }}
        {{- with $values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "mcptt.pod" (list $ $role 1000) | nindent 6 }}
      terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
      {{- if $onHost }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      {{- if or $looksUp $drachtio }}
      initContainers:
        {{- if $looksUp }}
        {{- include "mcptt.addressContainer" $ | nindent 8 }}
        {{- end }}
        {{- if $drachtio }}
        {{- include "mcptt.drachtioContainer" (list $ $looksUp) | nindent 8 }}
        {{- end }}
      {{- end }}
      containers:
        - name: {{ $role }}
          image: {{ include "mcptt.image" $ | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          command:
            {{- if $looksUp }}
            {{- include "mcptt.withAddress" (get $advertised $role) | nindent 12 }}
            {{- end }}
            - mcptt
          args: [serve, --config, /etc/mcptt/mcptt.yaml, --roles, {{ $role }}]
          env:
            {{- if $onHost }}
            {{- include "mcptt.hostEnv" $ | nindent 12 }}
            {{- end }}
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            - name: MCPTT_HTTP_LISTEN
              value: '[$(POD_IP)]:{{ $values.ports.http }}'
            {{- if $directory }}
            - name: MCPTT_DIRECTORY
              value: /etc/mcptt-directory/directory.yaml
            {{- end }}
            {{- include "mcptt.clusterEnv" $ | nindent 12 }}
            {{- include (print "mcptt.env." $role) $ | nindent 12 }}
            {{- with $values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- /* On the host's network these keep a role to one pod a node. */}}
          ports:
            - { name: http, containerPort: {{ $values.ports.http }} }
            {{- if $edge }}
            {{- range $transport, $port := include "mcptt.transports" $ | fromYaml }}
            - { name: sip-{{ $transport }}, containerPort: {{ $port }}, protocol: {{ ternary "UDP" "TCP" (eq $transport "udp") }} }
            {{- end }}
            {{- else if eq $role "admin" }}
            - { name: api, containerPort: {{ $values.ports.api }} }
            {{- else if eq $role "iwf" }}
            - { name: sip-udp, containerPort: {{ $values.ports.udp }}, protocol: UDP }
            {{- end }}
          {{- /* A directory of a million users takes a while to load. */}}
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 3
            timeoutSeconds: 3
          {{- if or (eq $role "admin") (and $edge $.Values.edge.service.enabled) }}
          {{- /* The Service goes on sending here for a moment after the pod is told to stop. */}}
          lifecycle:
            preStop:
              exec: { command: [sleep, '5'] }
          {{- end }}
          resources: {{- toYaml $values.resources | nindent 12 }}
          {{- include "mcptt.confined" $ | nindent 10 }}
          volumeMounts:
            - { name: config, mountPath: /etc/mcptt, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            {{- if $directory }}
            - { name: directory, mountPath: /etc/mcptt-directory, readOnly: true }
            {{- end }}
            {{- if $looksUp }}
            - { name: address, mountPath: /run/mcptt, readOnly: true }
            {{- end }}
            {{- if $tls }}
            - { name: tls, mountPath: /etc/mcptt-tls, readOnly: true }
            {{- end }}
            {{- with $.Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap: { name: {{ $name }} }
        - name: tmp
          {{- /* An export of the history keeps its tables here until they are whole. */}}
          emptyDir: { sizeLimit: {{ ternary "4Gi" "64Mi" (eq $role "admin") }} }
        {{- with $directory }}
        - name: directory
          secret: { secretName: {{ quote . }} }
        {{- end }}
        {{- if $tls }}
        - name: tls
          secret: { secretName: {{ quote $tls }} }
        {{- end }}
        {{- if $looksUp }}
        - name: address
          emptyDir: { sizeLimit: 1Mi }
        - name: nodes
          {{- if eq $.Values.advertise.from "map" }}
          configMap: { name: {{ $name }}-nodes }
          {{- else }}
          projected:
            sources:
              - serviceAccountToken: { path: token, expirationSeconds: 600 }
              - configMap: { name: kube-root-ca.crt }
          {{- end }}
        {{- end }}
        {{- with $.Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- if $scaled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "mcptt.metadata" (list $ $role) | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }}-{{ $role }} }
  minReplicas: {{ $values.replicas }}
  maxReplicas: {{ $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $values.autoscaling.cpuPercent }} }
  behavior:
    {{- /* One pod at a time, so that its calls have somewhere to go. */}}
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - { type: Pods, value: 1, periodSeconds: 120 }
{{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "mcptt.metadata" (list $ $role) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "mcptt.selector" (list $ $role) | nindent 6 }}
{{- end }}
