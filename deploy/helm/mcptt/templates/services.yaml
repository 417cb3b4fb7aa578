{{- $name := include "mcptt.name" . }}
apiVersion: v1
kind: Service
metadata: {{- include "mcptt.metadata" (list . "admin") | nindent 2 }}
spec:
  selector: {{- include "mcptt.selector" (list . "admin") | nindent 4 }}
  ports:
    - { name: api, port: {{ .Values.admin.ports.api }}, targetPort: api }
{{- with .Values.admin.ingress }}
{{- if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "mcptt.metadata" (list $ "admin") | nindent 2 }}
  annotations: {{- toYaml .annotations | nindent 4 }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - { hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecret }} }
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: {{ $name }}-admin, port: { name: api } }
{{- end }}
{{- end }}
{{- with .Values.edge.service }}
{{- if .enabled }}
{{- $provider := .provider | default "auto" }}
{{- if eq $provider "auto" }}
{{- $version := $.Capabilities.KubeVersion.GitVersion }}
{{- $provider = contains "-eks-" $version | ternary "aws" (contains "-gke." $version | ternary "gce" "generic") }}
{{- end }}
{{- $transports := include "mcptt.transports" $ | fromYaml }}
{{- $services := dict "edge" $transports }}
{{- $annotations := deepCopy .annotations }}
{{- $ip := .ip }}
{{- $mixed := and (hasKey $transports "udp") (gt (len $transports) 1) }}
{{- if and $mixed (eq $provider "gce") }}
{{- $services = dict "edge" (omit $transports "udp") "edge-udp" (pick $transports "udp") }}
{{- $ip = $ip | default (regexFind "^[0-9.]+$" .host) }}
{{- if not $ip }}{{ fail "edge.service.ip is needed on GCE: the Services for UDP and TCP share that reserved address" }}{{ end }}
{{- else if eq $provider "aws" }}
{{- $annotations = merge $annotations (dict
  "service.beta.kubernetes.io/aws-load-balancer-type" "external"
  "service.beta.kubernetes.io/aws-load-balancer-nlb-target-type" "instance"
  "service.beta.kubernetes.io/aws-load-balancer-enable-tcp-udp-listener" "true") }}
{{- end }}
{{- range $component, $ports := $services }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "mcptt.metadata" (list $ $component) | nindent 2 }}
  annotations: {{- toYaml $annotations | nindent 4 }}
spec:
  type: LoadBalancer
  {{- /* A client is known by its source address and port, which the policy `Cluster` would replace with a node's. */}}
  externalTrafficPolicy: Local
  sessionAffinity: {{ $.Values.edge.service.sessionAffinity | default "None" }}
  {{- with $ip }}
  loadBalancerIP: {{ quote . }}
  {{- end }}
  {{- with $.Values.edge.service.sourceRanges }}
  loadBalancerSourceRanges: {{- toYaml . | nindent 4 }}
  {{- end }}
  selector: {{- include "mcptt.selector" (list $ "edge") | nindent 4 }}
  ports:
    {{- range $transport, $port := $ports }}
    - { name: sip-{{ $transport }}, port: {{ $port }}, targetPort: sip-{{ $transport }}, protocol: {{ ternary "UDP" "TCP" (eq $transport "udp") }} }
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
