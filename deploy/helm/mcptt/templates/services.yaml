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
---
apiVersion: v1
kind: Service
metadata:
  {{- include "mcptt.metadata" (list $ "edge") | nindent 2 }}
  annotations: {{- toYaml .annotations | nindent 4 }}
spec:
  type: LoadBalancer
  {{- /* A client is known by its source address and port, which the policy `Cluster` would replace with a node's. */}}
  externalTrafficPolicy: Local
  sessionAffinity: ClientIP
  {{- with .sourceRanges }}
  loadBalancerSourceRanges: {{- toYaml . | nindent 4 }}
  {{- end }}
  selector: {{- include "mcptt.selector" (list $ "edge") | nindent 4 }}
  ports:
    {{- range $transport, $port := include "mcptt.transports" $ | fromYaml }}
    - { name: sip-{{ $transport }}, port: {{ $port }}, targetPort: sip-{{ $transport }}, protocol: {{ ternary "UDP" "TCP" (eq $transport "udp") }} }
    {{- end }}
{{- end }}
{{- end }}
