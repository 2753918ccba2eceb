"""Runs Python handlers for the agent. Python 3.9 or later, standard library only.

One thread reads the agent's messages. Plain handlers run on the main thread when it is free, where they can
handle signals and be interrupted in a system call, and otherwise on further threads. Coroutines share one loop.
"""

from __future__ import annotations

import contextvars
import os
import queue
import signal
import sys
import threading
from types import CoroutineType

from taskyard import Cancelled, Context
from taskyard_channel import Channel, attribute_output, current_attempt, encode, size_of
from taskyard_loader import Handler, describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from asyncio import AbstractEventLoop
    from typing import Any, Callable, Coroutine

INTERRUPT = getattr(signal, "SIGRTMAX", signal.SIGXFSZ)


class Attempt:
    def __init__(self, invocation: dict[str, Any], handler: Handler, channel: Channel) -> None:
        self.id: str = invocation["id"]
        self.max_output_bytes: int = invocation["maxOutputBytes"]
        self.handler = handler
        self.context = Context(invocation, lambda action, awaitable: channel.request(self.id, action, awaitable))
        # Where its code is running now: on a thread, or as a task of the loop.
        self.thread: int | None = None
        self.cancel_task: Callable[[], object] | None = None


class Host:
    def __init__(self) -> None:
        self._shared = os.environ.get("TASKYARD_SHARED") == "1"
        self._channel = Channel()
        self._handlers: dict[str, Handler] = {}
        self._attempts: dict[str, Attempt] = {}
        self._main_inbox: queue.SimpleQueue[Attempt | None] = queue.SimpleQueue()
        self._main_free = True
        self._on_main: Attempt | None = None
        self._free_inboxes: list[queue.SimpleQueue[Attempt | None]] = []
        self._loop: AbstractEventLoop | None = None
        self._loop_lock = threading.Lock()

    def serve(self) -> None:
        if self._shared:
            attribute_output(self._channel)
            signal.signal(INTERRUPT, self._interrupt_main)
        threading.Thread(target=self._read, name="taskyard", daemon=True).start()
        self._work(self._main_inbox)

    def _read(self) -> None:
        try:
            for message in self._channel.messages():
                kind = message["type"]
                if kind == "run":
                    self._start(message)
                elif kind == "define":
                    self._handlers[message["handler"]] = Handler(message)
                elif kind == "reply":
                    self._channel.deliver(message)
                elif kind == "cancel":
                    self._cancel(message["id"])
        except ConnectionError:
            pass  # The agent is gone, as at the end of the stream.
        except BaseException:
            sys.excepthook(*sys.exc_info())
            os._exit(1)
        if self._attempts:
            os._exit(1)
        self._main_inbox.put(None)

    def _start(self, invocation: dict[str, Any]) -> None:
        os.environ.update(invocation.get("env", ()))
        attempt = Attempt(invocation, self._handlers[invocation["handler"]], self._channel)
        self._attempts[attempt.id] = attempt
        if self._main_free:
            self._main_free = False
            inbox = self._main_inbox
        elif self._free_inboxes:
            inbox = self._free_inboxes.pop()
        else:
            inbox = queue.SimpleQueue()
            threading.Thread(target=self._work, args=(inbox,), daemon=True).start()
        inbox.put(attempt)

    def _work(self, inbox: queue.SimpleQueue[Attempt | None]) -> None:
        main = inbox is self._main_inbox
        while (attempt := inbox.get()) is not None:
            if main:
                self._on_main = attempt
            line = contextvars.Context().run(self._run, attempt)
            # Free before the agent hears, or the next attempt would find this thread still taken.
            if main:
                self._main_free = True
            else:
                self._free_inboxes.append(inbox)
            if line is not None:
                self._finish(attempt, line)

    def _run(self, attempt: Attempt) -> str | None:
        """Gives the attempt's last message, or None when it goes on as a task of the loop."""
        current_attempt.set(attempt.id)
        try:
            try:
                attempt.thread = threading.get_ident()
                value = self._invoke(attempt)
            finally:
                with self._channel.writing:
                    attempt.thread = None
        except BaseException as error:
            attempt.thread = None
            return _raised(attempt, error)
        if not isinstance(value, CoroutineType):
            return _returned(attempt, value)
        import asyncio

        if not self._shared:
            return asyncio.run(_await(attempt, value))
        self._event_loop().call_soon_threadsafe(self._spawn, attempt, value)
        return None

    def _invoke(self, attempt: Attempt) -> Any:
        context = attempt.context
        function, takes_context = attempt.handler.load()
        if context.cancelled:
            raise Cancelled()
        return function(**{"ctx": context, **context.inputs}) if takes_context else function(**context.inputs)

    def _event_loop(self) -> AbstractEventLoop:
        import asyncio

        with self._loop_lock:
            if self._loop is None:
                self._loop = asyncio.new_event_loop()
                threading.Thread(target=self._loop.run_forever, name="taskyard-loop", daemon=True).start()
            return self._loop

    def _spawn(self, attempt: Attempt, coroutine: Coroutine[Any, Any, Any]) -> None:
        loop = self._event_loop()
        task = loop.create_task(_await(attempt, coroutine))
        task.add_done_callback(
            lambda _: self._finish(attempt, _raised(attempt, Cancelled()) if task.cancelled() else task.result())
        )
        attempt.cancel_task = lambda: loop.call_soon_threadsafe(task.cancel)
        if attempt.context.cancelled:
            attempt.cancel_task()

    def _finish(self, attempt: Attempt, line: str) -> None:
        del self._attempts[attempt.id]
        self._channel.send_line(line)

    def _cancel(self, attempt_id: str) -> None:
        import ctypes

        attempt = self._attempts.get(attempt_id)
        if attempt is None:
            return
        self._channel.send({"type": "cancelling", "id": attempt_id})
        attempt.context.cancelled = True
        # With this lock held the thread is not halfway through a message, and cannot leave the handler.
        with self._channel.writing:
            if attempt.cancel_task is not None:
                attempt.cancel_task()
            elif attempt.thread == threading.main_thread().ident and attempt.thread is not None:
                signal.pthread_kill(attempt.thread, INTERRUPT)
            elif attempt.thread is not None:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(attempt.thread), ctypes.py_object(Cancelled))

    def _interrupt_main(self, _signal: int, _frame: object) -> None:
        attempt = self._on_main
        if attempt is not None and attempt.thread is not None and attempt.context.cancelled:
            raise Cancelled()


async def _await(attempt: Attempt, coroutine: Coroutine[Any, Any, Any]) -> str:
    try:
        value = await coroutine
    except BaseException as error:
        return _raised(attempt, error)
    return _returned(attempt, value)


def _returned(attempt: Attempt, value: Any) -> str:
    try:
        line = encode({"type": "return", "id": attempt.id, "value": value})
        if len(line) > attempt.max_output_bytes and (size := size_of(value)) > attempt.max_output_bytes:
            return encode({"type": "tooLarge", "id": attempt.id, "bytes": size})
        return line
    except Exception as error:
        return encode({"type": "unserializable", "id": attempt.id, "message": str(error)})


def _raised(attempt: Attempt, error: BaseException) -> str:
    if isinstance(error, SystemExit) and not error.code:
        return encode({"type": "return", "id": attempt.id})
    message = {"type": "raise", "id": attempt.id, **describe(error)}
    if isinstance(error, SystemExit):
        message["exitCode"] = error.code % 256 if isinstance(error.code, int) else 1
    return encode(message)


if __name__ == "__main__":
    sys.path.insert(0, os.getcwd())
    Host().serve()
