ARG IMAGE
FROM $IMAGE AS published

# The environment's `image`, whose Python the archive links to.
FROM spark:4.0.1
COPY --from=published / /opt/spark/work-dir/environment/
ENV PYSPARK_PYTHON=/opt/spark/work-dir/environment/bin/python
# Only needed with jars.
ENV SPARK_DIST_CLASSPATH=/opt/spark/work-dir/environment/classpath.jar:/opt/spark/work-dir/environment/jars/*
# From the environment's spec.env.
ENV REGION=north
