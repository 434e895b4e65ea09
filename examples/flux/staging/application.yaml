apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata:
  name: report
  labels:
    sparkenv.dev/environment: report
spec:
  type: Python
  mode: cluster
  image: spark:4.0.1
  sparkVersion: 4.0.1
  mainApplicationFile: local:///opt/spark/work-dir/environment/scripts/report.py
  driver:
    serviceAccount: report # as in the quickstart
    cores: 1
    coreRequest: 250m
    memory: 512m
  executor:
    instances: 1
    cores: 1
    coreRequest: 250m
    memory: 512m
