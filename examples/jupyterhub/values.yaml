# Values for JupyterHub's chart, zero-to-jupyterhub. Add singleuser.image: one with Java and the executors' Spark.
singleuser:
  extraLabels:
    sparkenv.dev/environment: notebook

  # For executors. Users' pods get a token only if they name an account. This one is from examples/quickstart.
  serviceAccountName: report
  extraEnv: # for examples/jupyter/cell.py
    POD_NAMESPACE:
      valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
    POD_NAME:
      valueFrom: {fieldRef: {fieldPath: metadata.name}}
    POD_IP:
      valueFrom: {fieldRef: {fieldPath: status.podIP}}

  # The chart's own rules allow DNS, the hub, its proxy and public addresses.
  networkPolicy:
    egress:
      # The gateway. Without this rule, no server that has the init container starts.
      - to:
          - namespaceSelector:
              matchLabels: {kubernetes.io/metadata.name: sparkenv}
            podSelector:
              matchLabels: {app.kubernetes.io/name: sparkenv, app.kubernetes.io/component: operator}
        ports: [{port: 8080}] # the pod's port, not the Service's
      # The API server, for executors. This opens the two ports on every address, so narrow it to
      # what `kubectl -n default get endpointslice kubernetes` shows.
      - ports: [{port: 443}, {port: 6443}]
      # The driver fetches large results from its executors.
      - to:
          - podSelector:
              matchLabels: {spark-role: executor}
    ingress:
      # Executors call the driver, on ports that Spark chooses at random.
      - from:
          - podSelector:
              matchLabels: {spark-role: executor}
