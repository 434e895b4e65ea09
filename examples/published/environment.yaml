apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: churn
spec:
  image: spark:4.0.1
  packages: [pandas<3, pyarrow, humanize]
  env:
    REGION: north
  publish:
    repository: registry.example.com/data/churn
    secretRef: {name: registry}
  source:
    scripts: [job.py]
    files:
      job.py: |
        import os

        import humanize
        import pandas as pd
        from pyspark.sql import SparkSession
        from pyspark.sql.functions import pandas_udf

        spark = SparkSession.builder.getOrCreate()


        @pandas_udf("string")
        def describe(sizes: pd.Series) -> pd.Series:
            return sizes.map(humanize.naturalsize) + f" in {os.environ['REGION']}"


        print(spark.range(3_000_000, 3_000_001, numPartitions=1).select(describe("id")).first()[0])
        spark.stop()
