# Stands in for Jupyter's pyspark-notebook: Spark, and Jupyter on conda's Python. The Spark image's Python is gone.
ARG BASE
FROM $BASE
USER root
RUN rm /usr/bin/python3* && useradd --uid 1000 --create-home jovyan
COPY conda /opt/conda
COPY wheels /opt/wheels
ENV PATH=/opt/conda/bin:$PATH
RUN python3 -m pip install --quiet --no-index /opt/wheels/*.whl \
 && ls /opt/spark/python/lib/*.zip > "$(python3 -c 'import site; print(site.getsitepackages()[0])')/spark.pth"
USER spark
