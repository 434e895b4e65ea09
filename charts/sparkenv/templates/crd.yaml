{{- if .Values.crd.install }}
# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pythonenvironments.sparkenv.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: sparkenv.dev
  scope: Namespaced
  names:
    kind: PythonEnvironment
    listKind: PythonEnvironmentList
    plural: pythonenvironments
    singular: pythonenvironment
    shortNames:
      - pyenv
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Python
          type: string
          jsonPath: .status.artifact.python
        - name: Size
          type: string
          jsonPath: .status.displaySize
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Warnings
          type: integer
          jsonPath: .status.displayWarnings
        - name: Revision
          type: string
          jsonPath: .status.artifact.revision
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: A Python environment for PySpark, built and verified inside the application's Spark image.
          type: object
          properties:
            apiVersion:
              type: string
              description: sparkenv.dev/v1alpha1
            kind:
              type: string
              description: PythonEnvironment
            metadata:
              type: object
            spec:
              type: object
              properties:
                image:
                  type: string
                  maxLength: 512
                  pattern: ^\S+$
                  description: The Spark image. Packages are installed and verified in it, so Python, glibc and CPU match.
                imagePullSecrets:
                  description: Secrets for pulling the image.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        description: Its name, in the namespace of the environment.
                    required:
                      - name
                packages:
                  description: Requirement lines, such as `pandas>=2.2`. They add to those of `source`.
                  type: array
                  items:
                    type: string
                    minLength: 1
                source:
                  description: Dependency files and scripts.
                  type: object
                  properties:
                    files:
                      description: "The files themselves: a relative path to its text."
                      type: object
                      additionalProperties:
                        type: string
                    binaryFiles:
                      description: "Files that are not text, beside `files`: a relative path to its bytes in base64."
                      type: object
                      additionalProperties:
                        type: string
                        pattern: ^[A-Za-z0-9+/]*={0,2}$
                    configMap:
                      description: A ConfigMap whose keys are file names, `binaryData` too. An edit rebuilds.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the namespace of the environment.
                      required:
                        - name
                    git:
                      description: A git repository.
                      type: object
                      properties:
                        url:
                          type: string
                          maxLength: 2048
                          pattern: ^(https?:\/\/[^\s/@]+\/|ssh:\/\/(\w[\w.-]*@)?[\w[][^\s/@]*\/|\w[\w.-]*@\w[\w.-]*:)[^\s-]\S*$
                          description: "The repository: `https://host/repo.git`, `ssh://git@host/repo.git` or `git@host:repo.git`."
                        ref:
                          description: "A branch, tag or commit. It is read when the inputs change, and at each refresh or rebuild. Default: the repository's HEAD."
                          type: string
                          maxLength: 256
                          pattern: ^\w[\w./+@-]*$
                        path:
                          description: "The folder in the repository that is the source. A member of a uv workspace brings the workspace. Default: its root."
                          type: string
                          minLength: 1
                          maxLength: 1024
                        secretRef:
                          description: A Secret with `username` and `password`, or for SSH with `identity` and `known_hosts`.
                          type: object
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: Its name, in the namespace of the environment.
                          required:
                            - name
                      required:
                        - url
                    upload:
                      description: Files that `sparkenv submit` has uploaded, since they do not fit a manifest. Only it sets this.
                      type: object
                      properties:
                        revision:
                          type: string
                          pattern: ^[0-9a-f]{12}$
                          description: The revision in the store that holds the files.
                      required:
                        - revision
                    file:
                      description: "The dependency file to start from. Default: detected."
                      type: string
                      minLength: 1
                      maxLength: 1024
                    extras:
                      description: The project's optional dependencies to include.
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 256
                    groups:
                      description: "Dependency groups to include, such as `dev`. Default: none."
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 256
                    installProject:
                      description: "Whether the project's own package is built and installed. Default: if the source has one."
                      type: boolean
                    scripts:
                      description: Globs of source files to ship under `<alias>/scripts/`, so that a job's own code needs no image or bucket.
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                  x-kubernetes-validations:
                    - rule: "[has(self.files) || has(self.binaryFiles), has(self.configMap), has(self.git), has(self.upload)].exists_one(given, given)"
                      message: set exactly one of files, configMap and git
                from:
                  description: A published revision to copy and verify, in place of building one.
                  type: object
                  properties:
                    image:
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9-]+(([.][a-z0-9-]+)+(:[0-9]+)?|:[0-9]+)(/[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*)+(:[A-Za-z0-9_][A-Za-z0-9_.-]*|@sha256:[0-9a-f]{64}|:[A-Za-z0-9_][A-Za-z0-9_.-]*@sha256:[0-9a-f]{64})$')
                          message: must have a registry, and a digest or a tag, such as registry.example.com/data/churn@sha256:…
                      description: An image that sparkenv published, by its digest, or by a tag that `refresh` follows.
                  required:
                    - image
                publish:
                  description: A container registry that each revision is pushed to.
                  type: object
                  properties:
                    repository:
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9-]+(([.][a-z0-9-]+)+(:[0-9]+)?|:[0-9]+)(/[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*)+$')
                          message: must be a registry and a path in lower case, with no scheme or tag, such as registry.example.com/data/churn
                      description: Where each revision is pushed, with the revision as its tag.
                    secretRef:
                      description: A Secret of the type `kubernetes.io/dockerconfigjson`.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: Its name, in the namespace of the environment.
                      required:
                        - name
                    serviceAccountName:
                      description: "The service account that pushes, if its cloud identity is the credential. Default: the build's."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                  required:
                    - repository
                condaPackages:
                  description: Native libraries and programs from conda, such as `unixodbc`. They make the format `conda`.
                  maxItems: 256
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 512
                data:
                  description: Models and other files that the build downloads or makes, each in a folder of the archive.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z0-9][A-Za-z0-9._-]*$
                        description: The files go into the folder `<alias>/data/<name>`.
                      variable:
                        description: A variable that holds the folder's absolute path, during `run` and in every job, such as `NLTK_DATA`.
                        type: string
                        maxLength: 128
                        pattern: ^[A-Za-z_][A-Za-z0-9_]*$
                        x-kubernetes-validations:
                          - rule: "!self.matches('^(PATH|PYTHONPATH|PYTHONHOME|PYSPARK_PYTHON|PYSPARK_DRIVER_PYTHON|SPARK_HOME|_?SPARKENV_.*)$')"
                            message: "Python, Spark or sparkenv needs this variable: choose another"
                      run:
                        description: Python code that fills the folder. It starts there, and can import the environment's packages.
                        type: string
                        minLength: 1
                        maxLength: 65536
                      secretRef:
                        description: A Secret whose keys are variables for `run` alone.
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the namespace of the environment.
                        required:
                          - name
                      url:
                        description: A file to download into the folder. A zip or tar archive is unpacked.
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/@]+(\/\S*)?$
                      sha256:
                        description: The SHA-256 of the file at `url`.
                        type: string
                        pattern: ^[0-9a-fA-F]{64}$
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: has(self.run) != has(self.url)
                        message: set exactly one of run and url
                      - rule: has(self.url) == has(self.sha256)
                        message: url needs sha256, and sha256 is only for url
                      - rule: "!has(self.secretRef) || has(self.run)"
                        message: secretRef is only for run
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: two entries have the same name
                    - rule: self.all(a, !has(a.variable) || self.exists_one(b, has(b.variable) && a.variable == b.variable))
                      message: two entries have the same variable
                format:
                  description: "The kind of archive. Default: `conda` for a conda file or `condaPackages`, else `venv`."
                  type: string
                  enum:
                    - venv
                    - conda
                    - pex
                    - pyfiles
                python:
                  description: A version of Python, such as `3.12`. If it is not the image's, the archive brings its own interpreter.
                  type: string
                  pattern: ^3\.[0-9]{1,2}(\.[0-9]{1,2})?$
                bundlePython:
                  description: "Whether the archive brings an interpreter even if the image has that version, so that it also runs in other images, such as a notebook's. Default: false."
                  type: boolean
                indexes:
                  description: "Package indexes; the first that has a package supplies it. Default: the chart's, else PyPI."
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/@]+(\/\S*)?$
                        description: The index's simple API, such as `https://packages.example.com/simple`.
                      secretRef:
                        description: A Secret with the keys `username` and `password`.
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the namespace of the environment.
                        required:
                          - name
                    required:
                      - url
                indexStrategy:
                  description: "`BestMatch` takes the best version from any index, so any of them can replace a package. Default: `FirstIndex`."
                  type: string
                  enum:
                    - FirstIndex
                    - BestMatch
                channels:
                  description: "Conda channels. One whose last path segment a conda file names stands in for it. Default: the chart's."
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/@]+(\/\S*)?$
                        description: The channel, such as `https://packages.example.com/conda-forge`.
                      secretRef:
                        description: A Secret with the keys `username` and `password`.
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the namespace of the environment.
                        required:
                          - name
                    required:
                      - url
                jars:
                  description: "Jars for the driver and the executors: Maven coordinates, or globs of files within the installed packages."
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 512
                repositories:
                  description: "Maven repositories for `jars`, in the order to ask them. Default: the chart's, else Maven Central."
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/@]+(\/\S*)?$
                        description: The repository, such as `https://packages.example.com/maven`.
                      secretRef:
                        description: A Secret with the keys `username` and `password`.
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the namespace of the environment.
                        required:
                          - name
                    required:
                      - url
                systemSitePackages:
                  description: "Whether the image's own packages can be imported, after the archive's. Default: false."
                  type: boolean
                exclude:
                  default:
                    - pyspark
                    - py4j
                  description: Packages to leave out, with whatever only they need. Spark brings its own pyspark and py4j.
                  type: array
                  items:
                    type: string
                    maxLength: 256
                    pattern: ^[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?$
                env:
                  description: Environment variables for the driver and the executors.
                  type: object
                  additionalProperties:
                    type: string
                  maxProperties: 256
                  x-kubernetes-validations:
                    - rule: self.all(name, name.matches('^[A-Za-z_][A-Za-z0-9_]*$'))
                      message: a variable's name has only letters, digits and underscores, and no digit first
                    - rule: "!('PYSPARK_PYTHON' in self) && !('PYSPARK_DRIVER_PYTHON' in self)"
                      message: "sparkenv chooses the interpreter: remove PYSPARK_PYTHON and PYSPARK_DRIVER_PYTHON"
                workingDir:
                  description: "A folder of the archive, such as `scripts`, in which Python starts on the driver and on executors. Default: Spark's own."
                  type: string
                  maxLength: 1024
                  pattern: ^[^/\n]+(\/[^/\n]+)*$
                verify:
                  description: "What is tried in the finished archive. Default: importing every package that was asked for directly."
                  type: object
                  properties:
                    imports:
                      description: Modules to import as well.
                      type: array
                      items:
                        type: string
                        maxLength: 256
                        pattern: ^[^\s.-][^\s]*$
                    skip:
                      description: Modules or packages not to import.
                      type: array
                      items:
                        type: string
                        maxLength: 256
                        pattern: ^[^\s.-][^\s]*$
                    run:
                      description: Python code that must succeed in the finished archive.
                      type: string
                      minLength: 1
                      maxLength: 65536
                alias:
                  default: environment
                  description: The folder that the archive is unpacked into, or mounted at.
                  type: string
                  maxLength: 63
                  pattern: ^[A-Za-z0-9][A-Za-z0-9._-]*$
                delivery:
                  description: "How an application gets the archive. With `http` and `s3a`, Spark fetches it. With `mount`, its pods get a volume. Default: `http`."
                  type: string
                  enum:
                    - http
                    - s3a
                    - mount
                fallback:
                  description: "What a new application does while the declared revision is not built. Default: `Wait`."
                  type: string
                  enum:
                    - Wait
                    - LastGood
                architecture:
                  description: "The CPU to build for, which selects the build's node. Default: the chart's."
                  type: string
                  enum:
                    - amd64
                    - arm64
                refresh:
                  description: "How often to build again, such as `24h`, to follow a git branch, an image tag and unpinned packages. Default: never."
                  type: string
                  maxLength: 64
                  x-kubernetes-validations:
                    - rule: self.matches('^(0[hms]){0,2}[1-9][0-9]{0,4}[hms]([0-9]{1,5}[hms]){0,2}$')
                      message: must be a duration above zero in whole hours, minutes and seconds, such as 1h30m. For a day, write 24h
                    - rule: "!self.matches('^(0[hms]){0,2}[1-9][0-9]{0,4}[hms]([0-9]{1,5}[hms]){0,2}$') || duration(self) >= duration('1m')"
                      message: must be at least 1m
                historyLimit:
                  description: "How many earlier revisions are kept, to roll back to. Default: 5."
                  type: integer
                  minimum: 0
                  maximum: 50
                suspend:
                  description: Stops building. The artifact stays.
                  type: boolean
                build:
                  description: The pod that builds the archive.
                  default: {}
                  type: object
                  properties:
                    image:
                      description: An image with compilers and the same minor version of Python, to build in. Verification stays in the Spark image.
                      type: string
                      maxLength: 512
                      pattern: ^\S+$
                    cacheClaim:
                      description: A PersistentVolumeClaim that keeps packages between builds. Builds that share one trust each other.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    timeout:
                      default: 30m
                      description: How long a build may take, such as `20m` or `1h30m`.
                      type: string
                      maxLength: 64
                      x-kubernetes-validations:
                        - rule: self.matches('^(0[hms]){0,2}[1-9][0-9]{0,4}[hms]([0-9]{1,5}[hms]){0,2}$')
                          message: must be a duration above zero in whole hours, minutes and seconds, such as 1h30m. For a day, write 24h
                    resources:
                      description: "CPU, memory and ephemeral storage for the build. Default: the chart's."
                      type: object
                      properties:
                        requests:
                          description: "What the scheduler reserves, such as `cpu: 1`."
                          type: object
                          additionalProperties:
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                        limits:
                          description: "The most that the build may use, such as `memory: 4Gi`."
                          type: object
                          additionalProperties:
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                    securityContext:
                      description: "Who the build runs as. Default: the chart's, user and fsGroup 185."
                      type: object
                      properties:
                        runAsUser:
                          description: The user that builds. Never root.
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        runAsGroup:
                          description: That user's group.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        fsGroup:
                          description: The group that owns the pod's volumes.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                    nodeSelector:
                      description: Labels that the node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the build pod tolerates.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key.
                            type: string
                          operator:
                            description: How the value is compared.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: The taint's effect.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long a NoExecute taint is tolerated.
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                    serviceAccountName:
                      description: The pod's service account. Its API token is never mounted.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    labels:
                      description: Labels for the build's Job and pod, over the chart's.
                      type: object
                      additionalProperties:
                        type: string
                    annotations:
                      description: Annotations for the build pod, over the chart's.
                      type: object
                      additionalProperties:
                        type: string
              required:
                - image
              x-kubernetes-validations:
                - rule: has(self.from) || has(self.source) || (has(self.packages) && size(self.packages) > 0) || (has(self.condaPackages) && size(self.condaPackages) > 0) || (has(self.data) && size(self.data) > 0)
                  message: set packages, source or both, or from
                - rule: "!has(self.from) || !has(self.packages)"
                  message: "from copies a finished revision, which packages cannot change: set packages where it is built"
                - rule: "!has(self.from) || !has(self.source)"
                  message: "from copies a finished revision, which source cannot change: set source where it is built"
                - rule: "!has(self.from) || !has(self.condaPackages)"
                  message: "from copies a finished revision, which condaPackages cannot change: set condaPackages where it is built"
                - rule: "!has(self.from) || !has(self.data)"
                  message: "from copies a finished revision, which data cannot change: set data where it is built"
                - rule: "!has(self.from) || !has(self.format)"
                  message: "from copies a finished revision, which format cannot change: set format where it is built"
                - rule: "!has(self.from) || !has(self.python)"
                  message: "from copies a finished revision, which python cannot change: set python where it is built"
                - rule: "!has(self.from) || !has(self.bundlePython)"
                  message: "from copies a finished revision, which bundlePython cannot change: set bundlePython where it is built"
                - rule: "!has(self.from) || !has(self.indexes)"
                  message: "from copies a finished revision, which indexes cannot change: set indexes where it is built"
                - rule: "!has(self.from) || !has(self.indexStrategy)"
                  message: "from copies a finished revision, which indexStrategy cannot change: set indexStrategy where it is built"
                - rule: "!has(self.from) || !has(self.channels)"
                  message: "from copies a finished revision, which channels cannot change: set channels where it is built"
                - rule: "!has(self.from) || !has(self.jars)"
                  message: "from copies a finished revision, which jars cannot change: set jars where it is built"
                - rule: "!has(self.from) || !has(self.repositories)"
                  message: "from copies a finished revision, which repositories cannot change: set repositories where it is built"
                - rule: "!has(self.from) || !has(self.systemSitePackages)"
                  message: "from copies a finished revision, which systemSitePackages cannot change: set systemSitePackages where it is built"
                - rule: "!has(self.from) || !has(self.workingDir)"
                  message: "from copies a finished revision, which workingDir cannot change: set workingDir where it is built"
                - rule: "!has(self.from) || (self.exclude == ['pyspark', 'py4j'] && !has(self.build.image))"
                  message: "from copies a finished revision: set exclude and build.image where it is built"
                - rule: "!has(self.data) || !has(self.env) || self.data.all(entry, !has(entry.variable) || !(entry.variable in self.env))"
                  message: "a data entry's variable is in env too: remove it from env"
              description: What the environment holds, and how it is built.
            status:
              description: What was built, and how the builds went.
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation that this status describes.
                  type: integer
                  format: int64
                conditions:
                  description: The state, as kstatus reads it.
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: "`Ready`, `Reconciling`, `Stalled` or `Published`."
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: What happened, and what to do.
                      observedGeneration:
                        type: integer
                        format: int64
                        description: The generation that this describes.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                artifact:
                  description: The last good archive. It stays while a later build runs or fails.
                  type: object
                  properties:
                    revision:
                      type: string
                      pattern: ^[0-9a-f]{12}$
                      description: "The name of this archive, for good: the start of its digest."
                    url:
                      type: string
                      description: Where Spark downloads it. Whoever has the URL can.
                    externalUrl:
                      description: Where Spark outside the cluster downloads it, if an Ingress exposes the gateway.
                      type: string
                    digest:
                      type: string
                      pattern: ^sha256:[0-9a-f]{64}$
                      description: The SHA-256 of the archive.
                    format:
                      description: "The kind of archive. Absent: `venv`."
                      type: string
                      enum:
                        - venv
                        - conda
                        - pex
                        - pyfiles
                    size:
                      type: integer
                      minimum: 0
                      format: int64
                      description: Bytes that each executor fetches.
                    unpackedSize:
                      type: integer
                      minimum: 0
                      format: int64
                      description: Bytes once unpacked.
                    python:
                      type: string
                      maxLength: 64
                      description: The version of Python, such as `3.10.12`.
                    platform:
                      type: string
                      maxLength: 128
                      description: Where it runs, such as `manylinux_2_35_x86_64`.
                    packageCount:
                      type: integer
                      minimum: 0
                      format: int64
                      description: How many packages it holds.
                    prefix:
                      description: For conda, the path that its files are written for. Mounted there, it can be an image volume.
                      type: string
                      maxLength: 256
                    lockUrl:
                      description: The exact packages, as a `pylock.toml`.
                      type: string
                    sbomUrl:
                      description: The CycloneDX bill of materials.
                      type: string
                    jarUrls:
                      description: Where Spark downloads each jar, in the order of the class path.
                      type: array
                      items:
                        type: string
                  required:
                    - revision
                    - url
                    - digest
                    - size
                    - unpackedSize
                    - python
                    - platform
                    - packageCount
                displaySize:
                  description: The archive's size, for the Size column.
                  type: string
                displayWarnings:
                  description: How many warnings there are, for the Warnings column.
                  type: integer
                  minimum: -2147483648
                  maximum: 2147483647
                sparkConf:
                  description: The settings that an application is given, apart from a node selector for its CPU.
                  type: object
                  additionalProperties:
                    type: string
                inputHash:
                  description: The hash of the inputs that gave the artifact.
                  type: string
                upgradeInputHash:
                  description: The hash that a later release of sparkenv gives the same inputs, until it has built them.
                  type: string
                sourceRead:
                  description: What came of reading the source, so that no version is read twice.
                  type: object
                  properties:
                    version:
                      type: string
                      description: A hash of the versions of the spec, its ConfigMap and the chart's settings.
                    inputHash:
                      description: The hash of the inputs, if they could be read.
                      type: string
                    policy:
                      description: A hash of the administrator's restrictions that they were checked against.
                      type: string
                    warning:
                      description: What a new release refuses in a source that was already built.
                      type: string
                    reason:
                      description: Why they could not, in one word.
                      type: string
                    message:
                      description: What is wrong, and what to do.
                      type: string
                  required:
                    - version
                imageDigest:
                  description: The Spark image that the artifact was verified in, as its node named it.
                  type: string
                configMapVersion:
                  description: The resourceVersion of the source's ConfigMap that gave the artifact.
                  type: string
                repository:
                  description: The git repository that the revision was built from.
                  type: string
                commit:
                  description: The commit of that repository.
                  type: string
                from:
                  description: With `spec.from`, the image that it was copied from, by its digest.
                  type: string
                published:
                  description: The image that the revision was published as, by its digest.
                  type: string
                publication:
                  description: How the push of the artifact to `spec.publish` is going.
                  type: object
                  properties:
                    key:
                      type: string
                      description: A hash of the revision and of where it goes.
                    result:
                      description: "How it is going. Absent: it waits for its turn."
                      type: string
                      enum:
                        - Running
                        - Succeeded
                        - Failed
                    generation:
                      description: The generation of the spec that the last try began with.
                      type: integer
                      format: int64
                    attempt:
                      description: Counts the tries.
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    job:
                      description: The Job of the last try.
                      type: string
                    reason:
                      description: Why it failed, in one word.
                      type: string
                    message:
                      description: What failed, and what to do.
                      type: string
                    retryAt:
                      description: When it is tried again.
                      type: string
                      format: date-time
                  required:
                    - key
                gateway:
                  description: With `source.upload`, the gateway's URL, to which the files are sent.
                  type: string
                lastHandledRebuild:
                  description: The last value of the annotation `sparkenv.dev/rebuild` that was acted on.
                  type: string
                lastRefresh:
                  description: When the last refresh, or requested rebuild, ended.
                  type: string
                  format: date-time
                nextRefresh:
                  description: When `spec.refresh` makes the next build due.
                  type: string
                  format: date-time
                notice:
                  description: Why a Ready environment could not be built again. It is in `warnings` too.
                  type: string
                breaches:
                  description: Which of the administrator's package rules the artifact breaks. It is in `warnings` too.
                  type: string
                warnings:
                  description: The notice, and what the build of the artifact warned about.
                  type: array
                  items:
                    type: string
                history:
                  description: Recent builds, newest first.
                  type: array
                  items:
                    type: object
                    properties:
                      number:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                        description: Counts this environment's builds from 1.
                      cause:
                        type: string
                        description: "Why it ran: `Created`, `SpecChanged`, `SourceChanged`, `RebuildRequested`, `Refresh`, `Upgrade`, `ArchiveLost` or `Retry`."
                      result:
                        type: string
                        enum:
                          - Running
                          - Succeeded
                          - Reused
                          - Failed
                          - Superseded
                        description: How it ended, if it has.
                      key:
                        type: string
                        description: "A hash of all that can change the outcome: the inputs, and the settings of the pod."
                      generation:
                        description: The last generation of the spec that it stood for.
                        type: integer
                        format: int64
                      attempt:
                        description: Counts the tries with this key.
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      job:
                        description: The Job that ran it. A reused revision has none.
                        type: string
                      startedAt:
                        type: string
                        format: date-time
                        description: When it began.
                      seconds:
                        description: How long it took.
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      revision:
                        description: The revision that it gave.
                        type: string
                      artifact:
                        description: That revision's archive.
                        type: object
                        properties:
                          revision:
                            type: string
                            pattern: ^[0-9a-f]{12}$
                            description: "The name of this archive, for good: the start of its digest."
                          url:
                            type: string
                            description: Where Spark downloads it. Whoever has the URL can.
                          externalUrl:
                            description: Where Spark outside the cluster downloads it, if an Ingress exposes the gateway.
                            type: string
                          digest:
                            type: string
                            pattern: ^sha256:[0-9a-f]{64}$
                            description: The SHA-256 of the archive.
                          format:
                            description: "The kind of archive. Absent: `venv`."
                            type: string
                            enum:
                              - venv
                              - conda
                              - pex
                              - pyfiles
                          size:
                            type: integer
                            minimum: 0
                            format: int64
                            description: Bytes that each executor fetches.
                          unpackedSize:
                            type: integer
                            minimum: 0
                            format: int64
                            description: Bytes once unpacked.
                          python:
                            type: string
                            maxLength: 64
                            description: The version of Python, such as `3.10.12`.
                          platform:
                            type: string
                            maxLength: 128
                            description: Where it runs, such as `manylinux_2_35_x86_64`.
                          packageCount:
                            type: integer
                            minimum: 0
                            format: int64
                            description: How many packages it holds.
                          prefix:
                            description: For conda, the path that its files are written for. Mounted there, it can be an image volume.
                            type: string
                            maxLength: 256
                          lockUrl:
                            description: The exact packages, as a `pylock.toml`.
                            type: string
                          sbomUrl:
                            description: The CycloneDX bill of materials.
                            type: string
                          jarUrls:
                            description: Where Spark downloads each jar, in the order of the class path.
                            type: array
                            items:
                              type: string
                        required:
                          - revision
                          - url
                          - digest
                          - size
                          - unpackedSize
                          - python
                          - platform
                          - packageCount
                      image:
                        description: The `spec.image` that the revision is for.
                        type: string
                      repository:
                        description: The git repository that the revision was built from.
                        type: string
                      commit:
                        description: The commit of that repository.
                        type: string
                      from:
                        description: With `spec.from`, the image that it was copied from, by its digest.
                        type: string
                      published:
                        description: The image that the revision was published as, by its digest.
                        type: string
                      reason:
                        description: Why it failed, in one word.
                        type: string
                      message:
                        description: What failed, and what to do.
                        type: string
                      retryAt:
                        description: When it is tried again.
                        type: string
                        format: date-time
                    required:
                      - number
                      - cause
                      - result
                      - key
                      - startedAt
                losses:
                  description: The revisions that the store has lost, until they are restored.
                  type: array
                  items:
                    type: object
                    properties:
                      revision:
                        type: string
                        pattern: ^[0-9a-f]{12}$
                        description: The revision that the store has lost, wholly or in part.
                      noticedAt:
                        description: When the controller learned of it.
                        type: string
                        format: date-time
                      result:
                        description: "How its restore is going. Absent: it waits for its turn, or for the environment's own build."
                        type: string
                        enum:
                          - Running
                          - Failed
                      generation:
                        description: The generation of the spec that the restore failed with.
                        type: integer
                        format: int64
                      reason:
                        description: Why it failed, in one word.
                        type: string
                      message:
                        description: What failed, and what to do.
                        type: string
                      retryAt:
                        description: When it is tried again.
                        type: string
                        format: date-time
                      attempt:
                        description: Counts the tries.
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      job:
                        description: The Job of the last try.
                        type: string
                    required:
                      - revision
          required:
            - spec
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63
              message: "the name must fit a label value: 63 characters at most"
{{- end }}
