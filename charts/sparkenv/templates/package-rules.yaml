{{- /* Renders nothing. The operator would refuse a malformed rule too, but only by failing to start. */ -}}
{{- $clause := "(===?|[<>]=?|!=|~=) *[0-9][A-Za-z0-9.*+!]*" }}
{{- range $name := list "constraints" "blockedPackages" }}
{{- $versions := printf "( *%s( *, *%s)*)%s" $clause $clause (ternary "" "?" (eq $name "constraints")) }}
{{- range get $.Values.build $name | default list }}
{{- if not (regexMatch (printf "^[A-Za-z0-9][A-Za-z0-9._-]*(:[A-Za-z0-9._-]+)?%s$" $versions) .) }}
{{- fail (printf "build.%s has %q, but each rule is one package and its versions, with no marker or URL, such as urllib3>=2.2 or org.apache.logging.log4j:log4j-core<2.17" $name .) }}
{{- end }}
{{- end }}
{{- end }}
