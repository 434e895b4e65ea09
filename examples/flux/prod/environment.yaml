apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: report
spec:
  image: spark:4.0.1
  from:
    # Staging's status.published. Change it in the same commit as the revision in application.yaml.
    image: registry.example.com/data/report@sha256:0000000000000000000000000000000000000000000000000000000000000000
  imagePullSecrets: [{name: registry}]
