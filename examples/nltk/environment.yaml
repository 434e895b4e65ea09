apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: nltk
spec:
  image: spark:4.0.1
  packages: [nltk]
  data:
    - name: nltk
      variable: NLTK_DATA
      run: |
        import nltk

        nltk.download("stopwords", raise_on_error=True)
  verify:
    run: from nltk.corpus import stopwords; assert "the" in stopwords.words("english")
  source:
    scripts: [job.py]
    files:
      job.py: |
        from pyspark.sql import SparkSession
        from pyspark.sql.functions import udf

        spark = SparkSession.builder.getOrCreate()


        @udf
        def keywords(text):
            from nltk.corpus import stopwords

            common = set(stopwords.words("english"))
            return " ".join(word for word in text.split() if word not in common)


        frame = spark.createDataFrame([["the cat is on the mat"]], "text string")
        print("keywords:", frame.select(keywords("text")).first()[0])
        spark.stop()
