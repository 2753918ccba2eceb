"""What a Python handler may import. The agent provides this module; there is nothing to install."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:  # Importing typing would slow every pod's start.
    from typing import Any, Callable, Iterable

__all__ = ["Cancelled", "Context", "NonRecoverableError", "TaskError"]


class NonRecoverableError(Exception):
    """Fails the run at once, whatever retries are left."""

    non_recoverable = True


class Cancelled(BaseException):
    """Raised in a handler whose attempt is being stopped. `except Exception` does not catch it."""


class TaskError(Exception):
    """A called task did not succeed, or the call was refused."""

    def __init__(
        self,
        message: str,
        reason: str = "",
        run: str | None = None,
        phase: str | None = None,
        error_type: str | None = None,
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.run = run
        self.phase = phase
        self.error_type = error_type


class Context:
    """One attempt. Methods that wait block in a plain handler, and are awaited in an `async` one."""

    NonRecoverableError = NonRecoverableError
    TaskError = TaskError

    def __init__(self, invocation: dict[str, Any], request: Callable[[dict[str, Any], bool], Any]) -> None:
        self.run: str = invocation["run"]
        self.attempt: int = invocation["attempt"]
        self.index: int | None = invocation.get("index")
        self.inputs: dict[str, Any] = invocation["inputs"]
        self.checkpoint_dir: str | None = invocation.get("checkpointDir")
        self.report_path: str | None = invocation.get("reportPath")
        self.cancelled = False
        self._request = request

    def call(
        self, task: str, inputs: dict[str, Any] | None = None, overrides: dict[str, Any] | None = None
    ) -> Any:
        """Runs another task and gives its outputs. Raises TaskError if it fails."""
        return self._ask({"action": "call", "task": task, "inputs": inputs or {}, "overrides": overrides})

    def map(
        self,
        task: str,
        input: str,
        items: Iterable[Any],
        *,
        inputs: dict[str, Any] | None = None,
        parallelism: int | None = None,
        min_success_ratio: float | None = None,
        overrides: dict[str, Any] | None = None,
    ) -> Any:
        """Runs a task once for each item, given as `input`. Gives the outputs in order, with None for a failed item."""
        options = {"input": input, "parallelism": parallelism, "minSuccessRatio": min_success_ratio}
        spec = {"items": list(items), **{key: value for key, value in options.items() if value is not None}}
        return self._ask(
            {"action": "call", "task": task, "inputs": inputs or {}, "overrides": overrides, "map": spec}
        )

    def save_checkpoint(self) -> Any:
        """Stores `checkpoint_dir` for the next attempt."""
        return self._ask({"action": "checkpoint"})

    def report(self, html: str) -> Any:
        """Replaces the run's report, which can be read while the run goes on."""
        if self.report_path is None:
            raise NonRecoverableError("Set report: true on the Task to write a report.")
        with open(self.report_path, "w", encoding="utf-8") as file:
            file.write(html)
        return self._ask({"action": "report"})

    def _ask(self, action: dict[str, Any]) -> Any:
        return self._request(action, _on_event_loop())


def _on_event_loop() -> bool:
    if "asyncio" not in sys.modules:
        return False
    import asyncio

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
