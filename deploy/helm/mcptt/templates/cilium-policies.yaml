{{- /* Cilium gives nodes identities of their own, which the ipBlock of a NetworkPolicy does not match. */}}
{{- with .Values.networkPolicy }}
{{- $cilium := ternary .cilium ($.Capabilities.APIVersions.Has "cilium.io/v2") (kindIs "bool" .cilium) }}
{{- if and .enabled .nodeCidrs $cilium }}
{{- $ports := dict "admin" (dict "port" "1024" "endPort" 65535 "protocol" "UDP") }}
{{- range $store, $port := dict "nats" "4222" "redis" "6379" }}
{{- if (get $.Values $store).bundled }}{{ $_ := set $ports $store (dict "port" $port "protocol" "TCP") }}{{ end }}
{{- end }}
{{- range $component, $port := $ports }}
---
apiVersion: cilium.io/v2
kind: CiliumNetworkPolicy
metadata: {{- include "mcptt.metadata" (list $ $component) | nindent 2 }}
spec:
  endpointSelector:
    matchLabels: {{- include "mcptt.selector" (list $ $component) | nindent 6 }}
  ingress:
    - fromEntities: [host, remote-node]
      toPorts: [{ ports: [{{ toJson $port }}] }]
{{- end }}
{{- end }}
{{- end }}
