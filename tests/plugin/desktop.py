"""Running tests inside the real QGIS desktop, where a crash ends neither pytest nor any other test.

QGIS runs this file at its start. It then takes the id of one test at a time, and hands it to a pytest of
its own.
"""

import faulthandler
import gc
import io
import os
import re
import subprocess
import sys
import traceback
from contextlib import redirect_stdout
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import pytest

_LINE = "TSS_DESKTOP_LINE"  # the descriptor on which the desktop gets its tests
_HUNG = 280  # seconds
IS_INSIDE = _LINE in os.environ


class Desktop:
    """QGIS starts with the first test, and anew after one that has failed."""

    def __init__(self, profile, folder):
        self._profile, self._folder, self._process = profile, folder, None

    def _start(self):
        screen = ["Xvfb", "-displayfd", "1", "-terminate", "-screen", "0", "1280x1024x24"]
        self._screen = subprocess.Popen(screen, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        self._line, other_end = Pipe()
        command = ["qgis", "--nologo", "--noversioncheck", "--code", __file__]
        with other_end, open(self._folder / "output", "w") as output:
            self._process = subprocess.Popen(
                [*command, "--profiles-path", self._profile.folder.parents[1]],
                env={
                    **self._profile.environment,
                    _LINE: str(other_end.fileno()),
                    "DISPLAY": ":" + self._screen.stdout.readline().strip(),
                    "QT_QPA_PLATFORM": "xcb",
                    "LC_ALL": "C.UTF-8",
                    # pytest imports the checkout under its folder's name, which may be the plugin's.
                    "PY_IGNORE_IMPORTMISMATCH": "1",
                },
                pass_fds=[other_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def run(self, item):
        if self._process is None:
            self._start()
        test = f"{item.path}::{item.name}"
        try:
            self._line.send([test, f"--basetemp={self._folder / 'tmp'}"])
            failure = self._line.recv() if self._line.poll(2 * _HUNG) else "QGIS did not start."
        except (EOFError, OSError):
            failure = "QGIS has crashed, or was ended because it hung."
        if failure:
            self.end()
            output = (self._folder / "output").read_text(errors="replace")
            # After a crash QGIS prints its whole stack, if gdb is there.
            output = re.sub(r"(?m)^(#([3-9]\d|\d{3}) |No |        ).*\n", "", output)
            pytest.fail(f"{failure}\n{output[-20_000:]}", pytrace=False)

    def end(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._screen.terminate()
            self._screen.communicate()
            self._line.close()
            self._process = None


def _serve():
    from qgis.PyQt.QtCore import QTimer

    line, errors = Connection(int(os.environ[_LINE])), []
    os.set_inheritable(line.fileno(), False)
    faulthandler.enable(2)
    # QGIS would show an error in a slot to the user, and go on.
    sys.excepthook = lambda *error: errors.extend(traceback.format_exception(*error))
    options = ["-q", "--capture=sys", "-p", "no:cacheprovider", "-p", "no:faulthandler"]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    os.environ.pop("PYTEST_ADDOPTS", None)

    def next_test():
        try:
            test = line.recv()
        except EOFError:
            os._exit(0)
        faulthandler.dump_traceback_later(_HUNG, file=2, exit=True)
        with redirect_stdout(io.StringIO()) as report:
            code = pytest.main([*options, *test])
        gc.collect()
        faulthandler.cancel_dump_traceback_later()
        line.send(report.getvalue() + "".join(errors) if code or errors else "")
        QTimer.singleShot(0, next_test)

    QTimer.singleShot(0, next_test)


if __name__ == "__main__":
    _serve()
