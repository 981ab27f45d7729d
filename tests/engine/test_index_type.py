"""No array of the engine gets the platform's default integer, which has 32 bits in NumPy 1 on Windows."""

import ast
from pathlib import Path

import pytest

import tss_plugin

# The functions that guess a type, and the place of their argument `dtype`.
GUESSING = {"arange": 3, "cumsum": 2, "full": 2, "array": 1, "asarray": 1, "indices": 1}


def is_plainly_real(node):
    return ast.unparse(node).lstrip("-") in ("np.inf", "np.nan") or isinstance(
        getattr(node, "value", None), (float, complex)
    )


def guesses_a_type(call):
    owner, _, name = ast.unparse(call.func).rpartition(".")
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    if (owner == "np" or name in ("astype", "view")) and "int" in map(ast.unparse, arguments):
        return True
    if any(keyword.arg == "dtype" for keyword in call.keywords):
        return False
    if owner != "np":
        return bool(owner) and name == "cumsum"
    return name in GUESSING and len(call.args) <= GUESSING[name] and not is_plainly_real(call.args[-1])


def faults(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [f"{call.lineno}: {ast.unparse(call)}" for call in calls if guesses_a_type(call)]


def test_every_array_names_its_type():
    files = Path(tss_plugin.__file__).parent.rglob("*.py")
    found = [f"{file.name}:{fault}" for file in files for fault in faults(file.read_text("utf-8"))]
    assert not found, "Use arrays.arange or arrays.cumsum, or name the type:\n" + "\n".join(found)


@pytest.mark.parametrize(
    "source",
    ["np.arange(n)", "a.cumsum()", "np.full(n, -1)", "np.array(rows)", "np.zeros(n, int)", "a.astype(int)"],
)
def test_the_check_finds(source):
    assert faults(source)
