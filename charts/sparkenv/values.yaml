# Names the chart's objects, and so the host in every download URL. Default: from the release's name.
fullnameOverride: ""

# The sparkenv image: the operator, and the tools of each build pod.
image:
  repository: sparkenv
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
# Secrets for pulling it, as `- name: NAME`. Build pods name them too, so each namespace that builds needs a copy.
imagePullSecrets: []

# More than one needs the S3 store. All serve the webhook and downloads; one leads.
replicas: 1

# The namespaces to work in, which must exist. The operator then has no rights in any other. Default: all.
namespaces: []

# What builds may use. An empty list allows anything.
allowed:
  # Globs, such as registry.example.com/spark/**.
  images: []
  # URLs under which indexes, channels, repositories and direct downloads must lie. A registry's starts with oci://.
  sources: []
  serviceAccounts: []

limits:
  # Builds at once. The rest wait their turn.
  builds: 20
  buildsPerNamespace: 5
  # Caps spec.build.timeout, such as 1h. Default: no cap.
  buildTimeout: ""
  archiveBytes: 10737418240
  # What each namespace may keep in the store. 0: no quota.
  namespaceBytes: 0

# The groups that may reach the gateway through the API server, for `sparkenv submit`. An empty list turns that command
# off. A user can still upload only to a namespace where they could run a pod.
submit:
  groups: ["system:authenticated"]

# Garbage collection. An archive is deleted once nothing has referred to it for the grace period.
sweep:
  interval: 1h
  gracePeriod: 24h

webhook:
  # The pod's port, which the API server must reach. A private GKE cluster allows only 443 and 10250.
  port: 10250

# Mounts environments as image volumes, which each node unpacks once, in place of an init container in each pod.
# It needs Kubernetes 1.35, and containerd 2.1 or CRI-O 1.31. Where they are lacking, pods keep the init container.
imageVolumes:
  enabled: false
  # A host with TLS that nodes trust, which routes /v2/ to the gateway. CRI-O needs one. Default: the relay.
  host: ""
  # A DaemonSet that forwards each node's pulls from its loopback address to the gateway. It uses the host's network.
  relay:
    # It must exist, and allow the privileged Pod Security Standard. Default: the release's.
    namespace: ""
    # It must be free on every node.
    port: 29080
    priorityClassName: ""
    # Default: requests of 10m and 48Mi, and a limit of 192Mi.
    resources: {}

# The webhook's certificate.
certificates:
  # Have cert-manager issue it, in place of the operator.
  certManager: false
  lifetime: 8760h

# For the Prometheus operator: a ServiceMonitor and alert rules.
monitoring:
  enabled: false
  labels: {}
  # A ConfigMap for Grafana's dashboard sidecar. It does not need `enabled`.
  dashboard: false
  # Adds sparkenv_namespace_stored_bytes, which has a series for each namespace.
  bytesByNamespace: false

# Lets only the peers named here reach the operator.
networkPolicy:
  enabled: false
  # NetworkPolicy peers. Default: pods in the namespaces above, or in any.
  gatewayFrom: []
  # The nodes' addresses, as an ipBlock, for the relay of imageVolumes. No pod selector matches the host's network.
  relayFrom: []
  # Default: any pod.
  metricsFrom: []
  # The API server's addresses, as an ipBlock, or the pods that tunnel for it. Default: anyone.
  webhookFrom: []

crd:
  # Turn this off if you apply crds/ yourself. Uninstalling leaves the CRD either way.
  install: true

# The API groups that have Kubeflow's SparkApplication. Add a vendor's, such as sparkoperator.hpe.com.
kubeflowGroups: [sparkoperator.k8s.io]

# Exposes downloads to Spark outside the cluster, as status.artifact.externalUrl.
ingress:
  enabled: false
  host: ""
  className: ""
  annotations: {}
  tlsSecretName: ""
  # The scheme of the URLs. Spark follows no redirect from http to https.
  https: true

# debug, info, warn or error.
logLevel: info

# Where archives are kept.
store:
  # volume or s3.
  type: volume
  # A claim that uninstalling leaves in place.
  volume:
    size: 20Gi
    # Default: the cluster's default class.
    storageClassName: ""
  # Credentials come from the AWS SDK's default chain: see env, envFrom and serviceAccount.annotations.
  s3:
    bucket: ""
    prefix: ""
    region: ""
    # For a server other than AWS. Most of those need forcePathStyle too.
    endpoint: ""
    forcePathStyle: false

# Defaults for build pods. An environment's own settings win.
build:
  # The package rules, which no environment can override. Requirement lines that bound every build, such as urllib3>=2.2.
  constraints: []
  # Names or ranges that no build may hold, such as ctx, pyarrow<14.0.1 or org.apache.logging.log4j:log4j-core<2.17.
  blockedPackages: []
  # Resolution ignores newer releases, such as those of the last 72h.
  minimumReleaseAge: ""
  # amd64 or arm64. Default: the CPU that the operator had at its first start. A change rebuilds for the other.
  architecture: ""
  # For build pods, and the labels for their Jobs too. The pods opt out of service meshes unless these say otherwise.
  labels: {}
  annotations: {}
  # Spark's own user. On OpenShift, which assigns ids, set this to null.
  securityContext:
    runAsUser: 185
    fsGroup: 185
  # Unless ephemeral-storage is named, builds ask for 4Gi of it.
  resources:
    requests:
      cpu: 250m
      memory: 512Mi
    limits:
      memory: 4Gi
  # Each a `url`, with an optional `secretRef` to a Secret in the environment's namespace. Default: PyPI.
  indexes: []
  # Conda channels, likewise. One whose last path segment a conda file names stands in for that channel.
  channels: []
  # Maven repositories for spec.jars, likewise. Default: Maven Central.
  repositories: []
  # Whoever can read a build pod can read these, so put no password in them.
  proxy:
    http: ""
    https: ""
    noProxy: ""
  # A private authority's certificates, as PEM text. They are trusted beside the usual ones.
  caBundle: ""
  # Where the interpreters for spec.python come from. Default: where uv gets them.
  python:
    # A mirror of the same files.
    mirror: ""
    # Or a list of your own builds, in uv's download-metadata format.
    downloadsUrl: ""

# The rest is for the operator's pod.

serviceAccount:
  # For IRSA: eks.amazonaws.com/role-arn.
  annotations: {}
env: []
envFrom: []
resources:
  requests:
    cpu: 100m
    memory: 192Mi
  limits:
    memory: 1Gi
# On OpenShift, set this to null.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
