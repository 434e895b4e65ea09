# Applies the three folders beside this file, once they are at the top of your own repository.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: platform
  namespace: flux-system
spec:
  interval: 1h
  sourceRef: {kind: GitRepository, name: flux-system}
  path: ./platform # add the Spark operator to it
  prune: true
  wait: true # waits until the CRDs and the webhook are ready
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: staging
  namespace: flux-system
spec:
  dependsOn: [{name: platform}]
  interval: 10m
  sourceRef: {kind: GitRepository, name: flux-system}
  path: ./staging
  targetNamespace: staging
  prune: true
  wait: true # healthy only while the environment is Ready
  timeout: 30m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: prod
  namespace: flux-system
spec:
  dependsOn: [{name: platform}]
  interval: 10m
  sourceRef: {kind: GitRepository, name: flux-system}
  path: ./prod
  targetNamespace: prod
  prune: true
  wait: true # healthy only while the environment is Ready
  timeout: 30m
