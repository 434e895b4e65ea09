# Installs the sparkenv operator.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: sparkenv
  namespace: flux-system
spec:
  interval: 1h
  url: https://git.example.com/sparkenv.git # your copy of this repository
  ref:
    branch: main
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: sparkenv
  namespace: flux-system
spec:
  interval: 1h
  releaseName: sparkenv # do not change it later, because it is part of every download URL
  targetNamespace: sparkenv
  install:
    createNamespace: true
  # The CRD is one of the chart's templates, so Flux upgrades it without a `crds` policy.
  chart:
    spec:
      chart: ./charts/sparkenv
      reconcileStrategy: Revision # by default, Flux takes a changed chart only if its version has changed too
      sourceRef:
        kind: GitRepository
        name: sparkenv
  values:
    image:
      repository: registry.example.com/sparkenv # the tag is the chart's appVersion: push it before the chart changes
