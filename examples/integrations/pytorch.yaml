# Needs no other operator, but the image is several gigabytes.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: pytorch}
spec:
  image: pytorch/pytorch:2.5.1-cuda12.4-cudnn9-runtime
  resources: {cpu: 250m, memory: 2Gi, shm: auto}
  plugin:
    pytorch: {nodes: 2, processesPerNode: 2}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: all-reduce}
spec:
  environment: pytorch
  outputs: {total: {type: integer}, processes: {type: integer}}
  # torchrun takes the nodes, the rank and the rendezvous from the gang's variables.
  script: |
    #!/usr/bin/env torchrun
    import json
    import os

    import torch
    import torch.distributed as dist

    dist.init_process_group("gloo")
    total = torch.tensor([dist.get_rank() + 1])
    dist.all_reduce(total)
    if dist.get_rank() == 0:
        with open(os.environ["TASKYARD_OUTPUTS"], "w") as outputs:
            json.dump({"total": total.item(), "processes": dist.get_world_size()}, outputs)
    dist.destroy_process_group()
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: all-reduce}
spec: {task: all-reduce}
