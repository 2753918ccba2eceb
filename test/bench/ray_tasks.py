"""Times a no-op Ray task on one local node, which stores nothing, and prints the result as JSON."""

import json
import time

import ray


def no_op(n: int) -> None:
    pass


def tasks_per_second(cpus: float, count: int = 10_000) -> float:
    task = ray.remote(num_cpus=cpus, enable_task_events=False)(no_op)
    ray.get([task.remote(n) for n in range(1000)])
    began = time.perf_counter()
    ray.get([task.remote(n) for n in range(count)])
    return count / (time.perf_counter() - began)


def latencies(count: int = 500) -> list[float]:
    task = ray.remote(enable_task_events=False)(no_op)
    samples = []
    for n in range(count):
        began = time.perf_counter()
        ray.get(task.remote(n))
        samples.append((time.perf_counter() - began) * 1000)
    return samples


ray.init(include_dashboard=False, log_to_driver=False, _node_ip_address="127.0.0.1")
best = max(tasks_per_second(cpus) for cpus in (2, 1, 0.5))
print(json.dumps({"latencies": latencies(), "perSecond": best}))
