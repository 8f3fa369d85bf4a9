"""Gets a case to workers that cannot import the user's code.

A task that Dask itself fails to unpickle kills the worker and hangs. So the case travels as bytes and is
opened inside the task, where a failure is an ordinary exception.
"""

import pickle
import sys
import threading
from collections.abc import Callable
from functools import lru_cache

import cloudpickle

from reliab.engine.case import Case
from reliab.errors import InputError, ReliabError
from reliab.problem.fingerprint import is_users

Payloads = tuple[bytes, ...]  # the packed cases of a team, which is mostly one case


def pack(case: Case) -> bytes:
    """The case, with the user's own modules by value and installed ones by name."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if getattr(module, "__name__", None) == name and name not in already and is_users(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(case))
    except Exception:
        pass  # the module holds a lock, say; the workers may yet be able to import it
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(case))
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to workers ({error}). Create such objects inside it, or run serially."
        ) from None


def unpack(payload: bytes) -> Case:
    """This thread's own copy of the case: a model may keep scratch data, and a worker may have many threads."""
    return _unpack(payload, threading.get_ident())


@lru_cache(maxsize=256)
def _unpack(payload: bytes, thread: int) -> Case:
    try:
        case: Case = pickle.loads(payload)
    except Exception as error:
        raise ReliabError(
            f"a worker cannot load the model ({type(error).__name__}: {error}). "
            "Install the same packages on the workers as here."
        ) from None
    return case


def entry_point(version: str) -> Callable[[bytes], Callable[[bytes], bytes]]:
    """Makes, from the packed cases of a team, the function of all their tasks.

    It is pickled by value, so a worker without reliab can still say so. That is slow, and so done once for a team:
    a task is then only `operator.call` on bytes, which cost Dask the least and need nothing of its scheduler.
    """

    def reliab_case(team: bytes) -> Callable[[bytes], bytes]:
        import pickle

        payloads = pickle.loads(team)

        def reliab_task(request: bytes) -> bytes:
            import importlib
            import pickle

            found = importlib.import_module("reliab").__version__
            if found != version:
                raise ImportError(f"it has version {found}")
            name, *args = pickle.loads(request)
            return pickle.dumps(getattr(importlib.import_module("reliab.engine.tasks"), name)(payloads, *args))

        return reliab_task

    return reliab_case
