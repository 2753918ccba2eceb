# Needs the Kubeflow Spark operator (2.1 or later) serving this namespace, and plugins.spark: true in Taskyard's chart.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: spark}
spec:
  image: spark:3.5.3
  resources: {cpu: 1, memory: 2Gi}
  podTemplate:
    # An account that may create pods, Services and ConfigMaps. The Spark operator's chart makes one.
    spec: {serviceAccountName: spark-operator-spark}
  plugin:
    spark:
      sparkVersion: 3.5.3
      executors: 2
      executorResources: {cpu: 2, memory: 4Gi}
      sparkConf: {spark.sql.shuffle.partitions: '4'}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: spark-sum}
spec:
  environment: spark
  inputs: {count: {type: integer}}
  script: |
    #!/usr/bin/env python3
    import os

    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    spark.range(int(os.environ["INPUT_COUNT"])).groupBy().sum().show()
    spark.stop()
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: spark-sum}
spec:
  task: spark-sum
  inputs: {count: 1000000}
