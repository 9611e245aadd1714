"""What can be checked of the CuPy backend without a GPU."""

import ast
import contextlib
import functools
import inspect
import types
from pathlib import Path

import pytest

import unifgpu
from unifgpu.backends import Seed

cupy = pytest.importorskip("cupy")

from unifgpu.backends.libraries import cupy_backend  # noqa: E402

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
            if name in roots and (k == 0 or name in ("xp", "device")) and names[k + 1 :]:
                yield functools.reduce(getattr, names[k + 1 :], roots[name]), keywords.get(id(node), [])


def assert_takes(function, keywords):
    for keyword in keywords:
        parameters = {}
        with contextlib.suppress(ValueError, TypeError):
            parameters = inspect.signature(function).parameters
        assert keyword in parameters or f"{keyword}=" in function.__doc__, (function, keyword)


def test_every_name_and_keyword_of_the_backend_exists():
    import cupyx

    roots = {"cupy": cupy, "cupyx": cupyx, "device": cupy.cuda.Device}
    found = list(uses(PACKAGE / "backends" / "libraries" / "cupy_backend.py", roots))
    assert len(found) > 20
    for function, keywords in found:
        assert_takes(function, keywords)
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(cupy.cuda.Device, "__enter__")
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert all(hasattr(cupyx.scipy.special, name) for name in ("ndtr", "ndtri", "gammaincc", "i0e", "i1e"))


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


def test_no_array_is_asked_for_an_attribute_that_cupy_13_lacks():
    users = {path.name for path in PACKAGE.rglob("*.py") if ".mT" in path.read_text()}
    assert users == {"base.py", "numpy_backend.py", "parameters.py"}  # `mT` itself, and arrays of NumPy.


def test_streams_have_long_keys_and_set_nothing_up():
    backend = cupy_backend.CupyBackend("cupy", cupy_backend.xp, cupy.cuda.Device(0))
    keys = {backend.stream(Seed(0).child(k), cupy.float64).generator.tobytes() for k in range(1000)}
    assert (len(keys), {len(key) for key in keys}) == (1000, {16})
    assert (cupy_backend._sampler().nin, cupy_backend._sampler().nout) == (4, 1)
