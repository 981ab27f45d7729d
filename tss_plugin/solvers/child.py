"""The program that a worker process runs: it reads calls from its parent, and writes back results."""

import importlib.util
import os
import pickle  # both ends of the pipe are ours  # nosec B403
import sys
import types


def main() -> None:
    calls, results = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print
    pickle.dump(sys.hexversion, results)
    results.flush()
    sys.path[:], package, folder = pickle.load(calls)  # nosec B301
    _import_as(package, folder)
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


if __name__ == "__main__":
    main()
