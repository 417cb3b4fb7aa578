{{- /* What values.schema.json cannot say clearly. */}}
{{- with .Values }}
{{- $owned := dict
  "directory" "directory"
  "cluster.nats" "nats"
  "cluster.redis" "redis"
  "history.database" "postgres"
  "webhooks" "MCPTT_WEBHOOKS in recorder.env, as they hold secrets"
  "http.listen" "each role's ports.http"
  "sip.listen" "edge.ports"
  "sip.advertise" "advertise or edge.service.host"
  "sip.name" "nothing: each edge is named after its node"
  "sip.stack" "drachtio.enabled"
  "sip.drachtio.secret" "existingSecret"
  "media.address" "advertise"
  "media.advertise" "advertise"
  "media.trunkAddress" "advertise"
  "media.trunkPort" "media.ports.trunk"
  "media.ports" "media.ports.rtp"
  "admin.listen" "admin.ports.api"
  "admin.token" "existingSecret"
  "iwf.listen" "iwf.ports.udp"
  "iwf.advertise" "advertise"
  "iwf.ports" "iwf.ports.rtp" }}
{{- range $key, $instead := $owned }}
{{- $value := $.Values.config }}
{{- range splitList "." $key }}{{ $value = get (ternary $value dict (kindIs "map" $value)) . }}{{ end }}
{{- if $value }}{{ fail (printf "config.%s is set by the chart. Use %s" $key $instead) }}{{ end }}
{{- end }}
{{- range $store := list "nats" "redis" }}
{{- with get $.Values $store }}
{{- if eq .bundled (not (empty .urlSecret)) }}
{{- fail (printf "Give %s.urlSecret if, and only if, %s.bundled is false" $store $store) }}
{{- end }}
{{- end }}
{{- end }}
{{- if and (.postgres).bundled (.postgres).urlSecret }}{{ fail "Give postgres.bundled or postgres.urlSecret, not both" }}{{ end }}
{{- if and (dig "history" "record" false .config) (not (or (.postgres).bundled (.postgres).urlSecret)) }}
{{- fail "config.history.record needs postgres.bundled or postgres.urlSecret" }}
{{- end }}
{{- with include "mcptt.unquoted" (list $ (list "password" "secret" "token" "callSign")) }}
{{- fail (printf "Put %s in quotes, or give it with --set-string: without them Helm reads 012345 as 5349" .) }}
{{- end }}
{{- if not (include "mcptt.transports" $) }}{{ fail "edge.ports leaves no SIP transport on" }}{{ end }}
{{- if and .edge.service.enabled (not .edge.service.host) }}
{{- fail "edge.service.host is needed: it is the address that the edges advertise" }}
{{- end }}
{{- if and .admin.ingress.enabled (not (and .admin.ingress.host .admin.ingress.tlsSecret)) }}
{{- fail "admin.ingress needs host and tlsSecret" }}
{{- end }}
{{- if and (eq .advertise.from "map") (not .advertise.nodes) }}{{ fail "advertise.from is map, but advertise.nodes is empty" }}{{ end }}
{{- if and .directory .directorySecret }}{{ fail "Give directory or directorySecret, not both" }}{{ end }}
{{- if and .iwf.enabled (not (dig "iwf" "gateways" "" .config)) }}{{ fail "iwf.enabled needs config.iwf.gateways" }}{{ end }}
{{- $http := list .edge.ports.http .media.ports.http .iwf.ports.http | toStrings }}
{{- if ne (len (uniq $http)) 3 }}{{ fail "edge, media and iwf can share a node, so their ports.http must differ" }}{{ end }}
{{- range $role := list "edge" "core" "media" "admin" }}
{{- with get $.Values $role }}
{{- if and .autoscaling.enabled (lt (int .autoscaling.maxReplicas) (int .replicas)) }}
{{- fail (printf "%s.autoscaling.maxReplicas is below %s.replicas" $role $role) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
