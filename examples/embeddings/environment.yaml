apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata:
  name: embeddings
spec:
  image: spark:4.0.1
  packages: [huggingface-hub, onnxruntime, tokenizers>=1, pandas<3, pyarrow]
  data:
    - name: models
      variable: HF_HUB_CACHE
      run: |
        from huggingface_hub import hf_hub_download

        for file in ["tokenizer.json", "onnx/model.onnx"]:
            hf_hub_download("Xenova/all-MiniLM-L6-v2", file)
  env:
    HF_HUB_OFFLINE: "1" # for jobs, not for `run`
    ORT_DISABLE_TELEMETRY: "1"
  verify:
    run: import embed; assert embed.vectors(["hello"]).shape == (1, 384)
  source:
    scripts: ["*.py"]
    files:
      embed.py: |
        from functools import lru_cache

        import numpy as np
        from huggingface_hub import hf_hub_download
        from onnxruntime import InferenceSession, SessionOptions
        from tokenizers import Padding, Tokenizer, Truncation

        MODEL = "Xenova/all-MiniLM-L6-v2"


        @lru_cache  # once for each Python worker
        def load():
            tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
            tokenizer.padding = Padding()
            tokenizer.truncation = Truncation(256)
            options = SessionOptions()
            options.intra_op_num_threads = 1  # Spark already runs a worker on each core
            return tokenizer.compile(), InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"), options)


        def vectors(texts):
            tokenizer, model = load()
            encoded = tokenizer.encode_batch(texts)
            ids = np.array([each.ids for each in encoded])
            mask = np.array([each.attention_mask for each in encoded])
            inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
            sums = (model.run(None, inputs)[0] * mask[:, :, None]).sum(axis=1)
            return sums / np.linalg.norm(sums, axis=1, keepdims=True)
      job.py: |
        import numpy as np
        import pandas as pd
        from pyspark.sql import SparkSession
        from pyspark.sql.functions import pandas_udf

        import embed

        # The model's memory grows with the batch, which is 10,000 rows by default.
        spark = SparkSession.builder.config("spark.sql.execution.arrow.maxRecordsPerBatch", 32).getOrCreate()


        @pandas_udf("array<float>")
        def embedding(texts: pd.Series) -> pd.Series:
            return pd.Series(list(embed.vectors(texts.tolist())))


        texts = ["Interest rates rose again", "A kitten naps on the sofa", "The train leaves at noon"]
        frame = spark.createDataFrame([[text] for text in texts], "text string")
        rows = frame.withColumn("vector", embedding("text")).collect()
        [query] = embed.vectors(["Where is the cat sleeping?"])
        print("nearest:", max(rows, key=lambda row: np.dot(row.vector, query)).text)
        spark.stop()
