{{/*
Helm reads 012345 as the number 5349, and `no` as false, before the chart sees them. Takes (list value path keys), and
gives a line for each place under the value where one of those keys holds something other than text.
*/}}
{{- define "mcptt.notText" -}}
{{- $path := index . 1 }}
{{- $keys := index . 2 }}
{{- $value := first . }}
{{- if or (kindIs "map" $value) (kindIs "slice" $value) }}
{{- range $key, $item := $value }}
{{- $at := ternary (printf "%s.%v" $path $key) (printf "%s[%v]" $path $key) (kindIs "string" $key) }}
{{- if and (has $key $keys) (not (has (kindOf $item) (list "string" "invalid"))) }}{{ printf "%s\n" $at }}
{{- else if or (kindIs "map" $item) (kindIs "slice" $item) }}{{ include "mcptt.notText" (list $item $at $keys) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $ keys), and gives those places in `config` and `directory`, with commas between them. */}}
{{- define "mcptt.unquoted" -}}
{{- $places := "" }}
{{- range $root := list "config" "directory" }}
{{- $places = print $places (include "mcptt.notText" (list (get (first $).Values $root) $root (last $))) }}
{{- end }}
{{- $places | trim | splitList "\n" | join ", " }}
{{- end }}
