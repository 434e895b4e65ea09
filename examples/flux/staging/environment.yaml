apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: report
spec:
  image: spark:4.0.1
  packages: [humanize==4.12.0]
  publish:
    repository: registry.example.com/data/report
    secretRef: {name: registry}
  source:
    scripts: [report.py]
    files:
      report.py: |
        import humanize
        from pyspark.sql import SparkSession

        spark = SparkSession.builder.getOrCreate()
        version = spark.sparkContext.parallelize([0], 1).map(lambda _: humanize.__version__).first()
        print("the executor has humanize", version)
        spark.stop()
