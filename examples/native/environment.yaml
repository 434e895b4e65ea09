apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: native
spec:
  image: spark:4.0.1
  condaPackages: [unixodbc, tesseract]
  data:
    - name: scans
      variable: SCANS
      run: |
        from PIL import Image, ImageDraw
        picture = Image.new("L", (420, 100), "white")
        ImageDraw.Draw(picture).text((20, 20), "INVOICE 42", font_size=48)
        picture.save("invoice.png")
  source:
    scripts: [job.py]
    files:
      pyproject.toml: |
        [project]
        name = "scans"
        version = "1.0"
        requires-python = ">=3.10"
        dependencies = ["pyodbc", "pytesseract"]
      job.py: |
        import os

        from pyspark.sql import SparkSession
        from pyspark.sql.functions import lit, udf

        spark = SparkSession.builder.getOrCreate()


        @udf("string")
        def read(name: str) -> str:
            import pyodbc
            import pytesseract

            text = pytesseract.image_to_string(os.path.join(os.environ["SCANS"], name)).strip()
            return f"text={text} drivers={pyodbc.drivers()} host={os.uname().nodename}"


        print("executor", spark.range(1).select(read(lit("invoice.png"))).first()[0])
        spark.stop()
