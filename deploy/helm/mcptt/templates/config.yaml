apiVersion: v1
kind: ConfigMap
metadata: {{- include "mcptt.metadata" (list . "") | nindent 2 }}
data:
  mcptt.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
  {{- if ne .Values.advertise.from "hostIP" }}
  node-address.mjs: |
    {{- .Files.Get "files/node-address.mjs" | nindent 4 }}
  {{- end }}
  {{- if .Values.drachtio.enabled }}
  {{- /* The secret comes from DRACHTIO_SECRET. From `info` down the server logs whole SIP messages. */}}
  drachtio.xml: |
    <drachtio>
      <admin port="{{ .Values.drachtio.adminPort }}">127.0.0.1</admin>
      <sip>
        {{- if .Values.edge.tlsSecret }}
        <tls>
          <key-file>/etc/mcptt-tls/tls.key</key-file>
          <cert-file>/etc/mcptt-tls/tls.crt</cert-file>
          <chain-file>/etc/mcptt-tls/tls.crt</chain-file>
          <min-tls-version>1.2</min-tls-version>
        </tls>
        {{- end }}
      </sip>
      <cdrs>false</cdrs>
      <logging><console/><sofia-loglevel>1</sofia-loglevel><loglevel>notice</loglevel></logging>
    </drachtio>
  {{- end }}
{{- with .Values.directory }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "mcptt.metadata" (list $ "directory") | nindent 2 }}
data:
  directory.yaml: {{ toYaml . | b64enc }}
{{- end }}
