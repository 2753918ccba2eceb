{{- /* Templates, because Helm never upgrades what is in a chart's crds/ folder. */}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
{{- $extra := dict "labels" (include "taskyard.labels" $ | fromYaml) "annotations" (include "taskyard.keep" $ | fromYaml) }}
{{- $_ := merge $crd.metadata $extra }}
---
{{ toYaml $crd }}
{{- end }}
{{- end }}
