apiVersion: v2
name: sparkenv
description: Python environments for PySpark, declared once, built in your Spark image and injected into each application
type: application
version: 0.2.0
appVersion: 0.2.0
keywords: [spark, pyspark, python, operator]
