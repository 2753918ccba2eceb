"""Finds a handler's function, and describes what it raises."""

from __future__ import annotations

import importlib
import os
import sys
import threading

from taskyard import NonRecoverableError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType
    from typing import Any, Callable

_HOST_DIRECTORY = os.path.dirname(os.path.abspath(__file__))
_loading = threading.RLock()


class Handler:
    """Loaded by the first attempt that needs it. A load that fails is tried again by the next."""

    def __init__(self, definition: dict[str, Any]) -> None:
        self._definition = definition
        self._loaded: tuple[Callable[..., Any], bool] | None = None

    def load(self) -> tuple[Callable[..., Any], bool]:
        """Gives the function, and whether it takes `ctx`."""
        if self._loaded is None:
            name = self._definition["function"]
            with _loading:
                function = getattr(_import(self._definition), name, None)
            if not callable(function):
                raise NonRecoverableError(f'The handler has no function "{name}". Define it, or set handler.function.')
            self._loaded = function, "ctx" in _parameters(function)
        return self._loaded


def _import(definition: dict[str, Any]) -> ModuleType:
    path: str = definition.get("file") or definition["module"]
    if not path.endswith(".py") or ("/" not in path and not os.path.isfile(path)):
        return importlib.import_module(path)
    # By name, so that it can import its siblings, and pickle and multiprocessing can find it again.
    directory, name = os.path.split(os.path.abspath(path))
    if directory not in sys.path:
        sys.path.insert(0, directory)
    importlib.invalidate_caches()
    module = importlib.import_module(name[: -len(".py")])
    if definition.get("file") and os.environ.get("TASKYARD_PICKLE_BY_VALUE"):
        # Ray's and Dask's workers lack this file. What cannot be imported here is sent to them whole.
        del sys.modules[module.__name__]
        sys.path.remove(directory)
    return module


def _parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    code = getattr(function, "__code__", None)
    if code is not None and not hasattr(function, "__wrapped__"):
        return tuple(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    import inspect  # Slow to import, so only for decorated functions and callable objects.

    return tuple(inspect.signature(function).parameters)


def describe(error: BaseException) -> dict[str, Any]:
    import traceback

    frames = first = error.__traceback__
    while frames is not None:
        path = frames.tb_frame.f_code.co_filename
        ours = os.path.dirname(path) == _HOST_DIRECTORY or "importlib" in path
        if not ours:
            break
        first = frames = frames.tb_next
    lines = traceback.format_exception(type(error), error, first)
    try:
        message = str(error)
    except Exception:
        message = "(its text cannot be shown)"
    return {
        "errorType": type(error).__name__,
        "message": message[:16384],
        "traceback": "".join(lines)[-16384:] if len(lines) > 1 else "",
        "nonRecoverable": getattr(error, "non_recoverable", False) is True
        or any(cls.__name__ == "NonRecoverableError" for cls in type(error).__mro__),
    }
