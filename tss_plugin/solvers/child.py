"""The program that a worker process runs: it reads calls from its parent, and writes back results."""

import importlib.util
import os
import pickle  # both ends of the pipe are ours  # nosec B403
import sys
import types

HELLO = b"tss worker"
GREETING = HELLO + b" %d.%d\n" % sys.version_info[:2]


def main() -> None:
    calls, results = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print
    results.write(b"\n" + GREETING)
    results.flush()
    sys.path[:], package, folder = pickle.load(calls)  # nosec B301
    _import_as(package, folder)
    importlib.import_module("numpy")  # if that fails, the parent tries another interpreter
    _take_solvers_along()
    pickle.dump(True, results)
    results.flush()
    outcome: tuple[object, object]
    while True:  # until the parent closes the pipe, or stops us
        function, arguments = pickle.load(calls)  # nosec B301
        try:
            outcome = function(*arguments), None
        except Exception as error:
            outcome = None, error
        pickle.dump(outcome, results)
        results.flush()


def _import_as(package: str, folder: str) -> None:
    """Load the engine under the name it has in the parent, where it may be part of a QGIS plugin."""
    parts = package.split(".")
    for depth in range(1, len(parts)):
        sys.modules[".".join(parts[:depth])] = types.ModuleType(parts[depth - 1])
    spec = importlib.util.spec_from_file_location(package, os.path.join(folder, "__init__.py"))
    if spec and spec.loader:
        sys.modules[package] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])


def _take_solvers_along() -> None:
    """Windows has no process group to kill. It ends a job's processes when its last handle closes."""
    if sys.platform == "win32":
        import ctypes

        kernel, handle = ctypes.windll.kernel32, ctypes.c_void_p
        kernel.CreateJobObjectW.restype = handle
        job, this_process = handle(kernel.CreateJobObjectW(None, None)), handle(-1)
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with the flag JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE.
        kind, limits = 9, (ctypes.c_uint32 * 36)(0, 0, 0, 0, 0x2000)
        kernel.SetInformationJobObject(job, kind, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, this_process)


if __name__ == "__main__":
    main()
