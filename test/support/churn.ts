/** A src-layout project whose entry point prints what the driver sees, and then what a UDF does. */
export const CHURN = {
  'pyproject.toml': `[project]
name = "churn"
version = "1.2"
dependencies = ["humanize"]
scripts = {churn = "churn.cli:main"}
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"`,
  'models/churn.txt': 'first model',
  'src/churn/__init__.py': 'EDITION = "first"\n',
  'src/churn/cli.py': `import sys
from importlib import metadata

def report(_):
    import churn, humanize
    return f"{churn.EDITION} {metadata.version('churn')} {open('models/churn.txt').read()} {humanize.intcomma(1000)}"

def main():
    print("driver:", report(0), sys.argv[1:])
    if "--fail" in sys.argv: return 3
    if "--day" in sys.argv:
        from pyspark.sql import SparkSession, functions
        spark = SparkSession.builder.getOrCreate()
        print("udf:", spark.range(1, numPartitions=1).select(functions.udf(report)("id")).first()[0])
        spark.stop()

if __name__ == "__main__":
    sys.exit(main())
`,
};
