{{- /* Renders nothing. values.schema.json could check these too, but Helm would only print the pattern. */ -}}
{{- range $name := list "limits.buildTimeout" "sweep.interval" "sweep.gracePeriod" "certificates.lifetime" "build.minimumReleaseAge" }}
{{- $path := splitList "." $name }}
{{- $section := get $.Values (first $path) | default dict }}
{{- $value := get $section (last $path) }}
{{- $isOff := and (has $name (list "limits.buildTimeout" "build.minimumReleaseAge")) (not $value) }}
{{- if and (hasKey $section (last $path)) (not $isOff) (not (regexMatch "^(0[hms]){0,2}[1-9][0-9]{0,4}[hms]([0-9]{1,5}[hms]){0,2}$" $value)) }}
{{- fail (printf "%s is %q, but must be a duration above zero in whole hours, minutes and seconds, such as 1h30m. For a day, write 24h" $name $value) }}
{{- end }}
{{- end }}
