{{- define "mcptt.addressContainer" -}}
{{- $fromApi := eq .Values.advertise.from "externalIP" -}}
- name: address
  image: {{ include "mcptt.image" . | quote }}
  imagePullPolicy: {{ .Values.image.pullPolicy }}
  command:
    - node
    - /etc/mcptt/node-address.mjs
    - {{ .Values.advertise.from }}
    - /run/nodes/{{ ternary "token" "nodes.json" $fromApi }}
    - /run/mcptt/address
  env:
    {{- include "mcptt.hostEnv" . | nindent 4 }}
    - name: NODE_NAME
      valueFrom:
        fieldRef: { fieldPath: spec.nodeName }
    {{- if $fromApi }}
    - name: NODE_EXTRA_CA_CERTS
      value: /run/nodes/ca.crt
    {{- end }}
  volumeMounts:
    - { name: config, mountPath: /etc/mcptt, readOnly: true }
    - { name: address, mountPath: /run/mcptt }
    - { name: nodes, mountPath: /run/nodes, readOnly: true }
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 128Mi }
  {{- include "mcptt.confined" . | nindent 2 }}
{{- end }}

{{/* A sidecar, so that it is stopped only after the edge has drained. Takes (list $ looksUp). */}}
{{- define "mcptt.drachtioContainer" -}}
{{- $ := first . }}
{{- $looksUp := last . }}
{{- $transports := include "mcptt.transports" $ | fromYaml -}}
- name: drachtio
  image: {{ $.Values.drachtio.image | quote }}
  restartPolicy: Always
  {{- /* In place of the image's entry script, which can ask cloud metadata services for addresses. */}}
  command:
    - sh
    - -ec
    - |
      case $HOST_IP in *:*) host="[$HOST_IP]" ;; *) host=$HOST_IP ;; esac
      {{- if $.Values.edge.service.enabled }}
      public={{ $.Values.edge.service.host }}
      {{- else if $looksUp }}
      public=`cat /run/mcptt/address`
      {{- else }}
      public=
      {{- end }}
      exec drachtio --file /etc/mcptt/drachtio.xml
      {{- range $transport, $port := $transports }} \
        --contact "{{ ternary "sips" "sip" (eq $transport "tls") }}:$host:{{ $port }};transport={{ $transport }}" ${public:+--external-ip $public}
      {{- end }}
  env:
    {{- include "mcptt.hostEnv" $ | nindent 4 }}
    {{- include "mcptt.fromSecret" (list "DRACHTIO_SECRET" (include "mcptt.secret" $) "drachtio-secret") | nindent 4 }}
  volumeMounts:
    - { name: config, mountPath: /etc/mcptt, readOnly: true }
    - { name: tmp, mountPath: /tmp }
    {{- if $looksUp }}
    - { name: address, mountPath: /run/mcptt, readOnly: true }
    {{- end }}
    {{- if $.Values.edge.tlsSecret }}
    - { name: tls, mountPath: /etc/mcptt-tls, readOnly: true }
    {{- end }}
  livenessProbe:
    tcpSocket: { host: 127.0.0.1, port: {{ $.Values.drachtio.adminPort }} }
    initialDelaySeconds: 10
  resources: {{- toYaml $.Values.drachtio.resources | nindent 4 }}
  {{- include "mcptt.confined" $ | nindent 2 }}
{{- end }}
