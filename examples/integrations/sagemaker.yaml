# A task that runs outside the cluster: a SageMaker training job, through AWS's own controller for it (ACK).
# Needs that controller, and in Taskyard's chart:
#   plugins.resources: [{group: sagemaker.services.k8s.aws, version: v1alpha1, resource: trainingjobs}]
# Replace the account, the role and the bucket.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: sagemaker}
spec:
  image: 111122223333.dkr.ecr.eu-west-1.amazonaws.com/trainer:1.4
  plugin:
    resource:
      template:
        apiVersion: sagemaker.services.k8s.aws/v1alpha1
        kind: TrainingJob
        spec:
          trainingJobName: '{{attempt.name}}'
          roleARN: arn:aws:iam::111122223333:role/training
          algorithmSpecification: {trainingImage: '{{environment.image}}', trainingInputMode: File}
          hyperParameters: {epochs: '{{inputs.epochs.text}}'}
          resourceConfig: {instanceType: ml.g5.xlarge, instanceCount: '{{inputs.instances}}', volumeSizeInGB: 50}
          outputDataConfig: {s3OutputPath: 's3://acme-models/{{run.name}}'}
          stoppingCondition: {maxRuntimeInSeconds: 86400}
      running:
        - {field: status.secondaryStatus, values: [Training, Uploading]}
      success:
        - {field: status.trainingJobStatus, values: [Completed]}
      failure:
        - {field: status.trainingJobStatus, values: [Failed, Stopped]}
        - {condition: ACK.Terminal}
      message: status.failureReason
      outputs: {model: status.modelArtifacts.s3ModelArtifacts}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: sagemaker-train}
spec:
  environment: sagemaker
  inputs: {epochs: {type: integer}, instances: {type: integer, default: 1}}
  outputs: {model: {type: string}}
  retries: 1
  timeout: 6h
  cache: {behavior: override, version: '1'}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: sagemaker-train}
spec:
  task: sagemaker-train
  inputs: {epochs: 10}
