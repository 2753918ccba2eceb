"""The host's side of the line protocol, and the capture of what handlers print."""

from __future__ import annotations

import contextvars
import itertools
import json
import os
import queue
import sys
import threading

from taskyard import Cancelled, TaskError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterable, Iterator, TextIO

CHANNEL_FD = 3

current_attempt: contextvars.ContextVar[str | None] = contextvars.ContextVar("attempt", default=None)


def _plain(value: Any) -> Any:
    """Dates, dataclasses, Pydantic models, paths, and NumPy's arrays and scalars."""
    for method in ("isoformat", "tolist", "model_dump", "__fspath__"):
        if hasattr(value, method):
            return getattr(value, method)()
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    raise TypeError(f"an object of type {type(value).__name__}")


encode = json.JSONEncoder(allow_nan=False, separators=(",", ":"), default=_plain).encode
_encode_unescaped = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=_plain).encode


def size_of(value: Any) -> int:
    return len(_encode_unescaped(value).encode("utf-8", "replace"))


class Channel:
    def __init__(self) -> None:
        os.set_inheritable(CHANNEL_FD, False)
        os.set_blocking(CHANNEL_FD, True)
        # Reentrant, because a signal handler may print.
        self.writing = threading.RLock()
        self._sequence = itertools.count(1)
        self._waiters: dict[int, Callable[[dict[str, Any]], None]] = {}

    def messages(self) -> Iterator[dict[str, Any]]:
        parts: list[bytes] = []
        while chunk := os.read(CHANNEL_FD, 65536):
            *lines, rest = chunk.split(b"\n")
            for line in lines:
                yield json.loads(b"".join([*parts, line]).decode())
                parts = []
            parts.append(rest)

    def send(self, message: dict[str, Any]) -> None:
        self.send_line(encode(message))

    def send_line(self, line: str) -> None:
        data = memoryview(f"{line}\n".encode())
        with self.writing:
            while data:
                data = data[os.write(CHANNEL_FD, data) :]

    def request(self, attempt: str, action: dict[str, Any], awaitable: bool) -> Any:
        if awaitable:
            return self._request_on_loop(attempt, action)
        replies: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._submit(attempt, action, replies.put)
        return _unwrap(replies.get())

    def _request_on_loop(self, attempt: str, action: dict[str, Any]) -> Any:
        """Sends the request at once, so that it takes effect whether or not it is awaited."""
        import asyncio

        loop = asyncio.get_running_loop()
        future = loop.create_future()

        def settle(reply: dict[str, Any]) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(lambda: None if future.done() else future.set_result(reply))

        self._submit(attempt, action, settle)

        async def answer() -> Any:
            return _unwrap(await future)

        # A call stays a coroutine, which is what asyncio.create_task and TaskGroup take.
        return answer() if action["action"] == "call" else loop.create_task(answer())

    def _submit(self, attempt: str, action: dict[str, Any], waiter: Callable[[dict[str, Any]], None]) -> None:
        seq = next(self._sequence)
        line = encode({"type": "request", "id": attempt, "seq": seq, **action})
        self._waiters[seq] = waiter
        self.send_line(line)

    def deliver(self, reply: dict[str, Any]) -> None:
        self._waiters.pop(reply["seq"])(reply)


def _unwrap(reply: dict[str, Any]) -> Any:
    error = reply.get("error")
    if error is None:
        return reply.get("value")
    if error["reason"] == "Cancelled" and "run" not in error:
        raise Cancelled()
    raise TaskError(error["message"], error["reason"], error.get("run"), error.get("phase"), error.get("errorType"))


class _AttributedStream:
    """Stands in for sys.stdout or sys.stderr, and tells the agent whose text each write is."""

    def __init__(self, channel: Channel, name: str, real: TextIO) -> None:
        self._channel = channel
        self._name = name
        self._real = real
        self._pid = os.getpid()

    def write(self, text: str) -> int:
        attempt = current_attempt.get()
        # A forked child shares the descriptor but not the lock.
        if attempt is None or os.getpid() != self._pid or not isinstance(text, str):
            return self._real.write(text)
        self._channel.send({"type": "log", "id": attempt, "stream": self._name, "text": text})
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


def attribute_output(channel: Channel) -> None:
    for name in ("stdout", "stderr"):
        setattr(sys, name, _AttributedStream(channel, name, getattr(sys, name)))
