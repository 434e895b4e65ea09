# A driver and its executor, on a cluster that needs no sparkenv. Replace PUBLISHED_IMAGE in both.
apiVersion: v1
kind: ConfigMap
metadata:
  name: churn-executor
data:
  # Spark gives an executor none of its driver's volumes or variables, so this template repeats them.
  # The driver does tell it which Python to start.
  executor.yaml: |
    apiVersion: v1
    kind: Pod
    spec:
      imagePullSecrets: [{name: registry}]
      volumes:
        - name: environment
          image: {reference: "PUBLISHED_IMAGE"}
      containers:
        - name: executor
          volumeMounts:
            - {name: environment, mountPath: /opt/spark/work-dir/environment}
          env:
            - name: SPARK_DIST_CLASSPATH
              value: /opt/spark/work-dir/environment/classpath.jar:/opt/spark/work-dir/environment/jars/*
            - {name: REGION, value: north}
---
apiVersion: v1
kind: Pod
metadata:
  name: churn
spec:
  restartPolicy: Never
  serviceAccountName: report # from examples/quickstart
  imagePullSecrets: [{name: registry}]
  volumes:
    - name: environment
      image: {reference: "PUBLISHED_IMAGE"}
    - name: template
      configMap: {name: churn-executor}
  containers:
    - name: driver
      image: spark:4.0.1
      command:
        - /opt/spark/bin/spark-submit
        - --master=k8s://https://kubernetes.default.svc
        - --conf=spark.driver.host=$(POD_IP)
        - --conf=spark.kubernetes.namespace=$(POD_NAMESPACE)
        - --conf=spark.kubernetes.driver.pod.name=churn
        - --conf=spark.kubernetes.container.image=spark:4.0.1
        - --conf=spark.kubernetes.executor.podTemplateFile=/template/executor.yaml
        - --conf=spark.kubernetes.executor.request.cores=250m
        - --conf=spark.executor.instances=1
        - --conf=spark.executor.memory=512m
        - /opt/spark/work-dir/environment/scripts/job.py
      volumeMounts:
        - {name: environment, mountPath: /opt/spark/work-dir/environment}
        - {name: template, mountPath: /template}
      env:
        - {name: PYSPARK_PYTHON, value: /opt/spark/work-dir/environment/bin/python}
        - name: SPARK_DIST_CLASSPATH # only needed with jars
          value: /opt/spark/work-dir/environment/classpath.jar:/opt/spark/work-dir/environment/jars/*
        - {name: REGION, value: north} # from the environment's spec.env
        - name: POD_NAMESPACE
          valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
        - name: POD_IP
          valueFrom: {fieldRef: {fieldPath: status.podIP}}
