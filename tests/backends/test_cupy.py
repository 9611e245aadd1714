"""What can be checked of the CuPy backend without a GPU."""

import ast
import contextlib
import functools
import inspect
import types
from pathlib import Path

import pytest

import unifgpu

cupy = pytest.importorskip("cupy")

from unifgpu.backends import cupy_backend  # noqa: E402

PACKAGE = Path(unifgpu.__file__).parent


def dotted(node):
    if isinstance(node, ast.Attribute) and (base := dotted(node.value)):
        return [*base, node.attr]
    return [node.id] if isinstance(node, ast.Name) else None


def uses(path, roots):
    """Each dotted name below one of `roots`, as the real object, with the keywords it is called with."""
    tree = ast.parse(path.read_text())
    keywords = {id(n.func): [k.arg for k in n.keywords if k.arg] for n in ast.walk(tree) if isinstance(n, ast.Call)}
    for node in ast.walk(tree):
        names = dotted(node) or []
        for k, name in enumerate(names):
            if name in roots and (k == 0 or name in ("xp", "generator", "device")) and names[k + 1 :]:
                yield functools.reduce(getattr, names[k + 1 :], roots[name]), keywords.get(id(node), [])


def assert_takes(function, keywords):
    for keyword in keywords:
        parameters = {}
        with contextlib.suppress(ValueError, TypeError):
            parameters = inspect.signature(function).parameters
        assert keyword in parameters or f"{keyword}=" in function.__doc__, (function, keyword)


def test_every_name_and_keyword_of_the_backend_exists():
    import cupyx

    roots = {"cupy": cupy, "cupyx": cupyx, "generator": cupy.random.Generator, "device": cupy.cuda.Device}
    found = list(uses(PACKAGE / "backends" / "cupy_backend.py", roots))
    assert len(found) > 20
    for function, keywords in found:
        assert_takes(function, keywords)
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(cupy.cuda.Device, "__enter__")
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert all(hasattr(cupyx.scipy.special, name) for name in ("ndtr", "ndtri", "gammaincc"))


def test_every_array_function_of_the_package_exists_in_cupy():
    found = [use for path in PACKAGE.rglob("*.py") for use in uses(path, {"xp": cupy_backend.xp})]
    assert len(found) > 300
    for function, keywords in found:
        if isinstance(function, types.FunctionType):
            assert_takes(function, keywords)


def test_a_backend_can_be_a_cache_key():
    first, second = (cupy_backend.CupyBackend("cupy", cupy_backend.xp, cupy.cuda.Device(k)) for k in (0, 1))
    assert (first.name, second.name) == ("cupy:0", "cupy:1")
    assert len({first, second, first}) == 2
