"""Speaking to the user."""

import contextlib
import inspect
import re
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeAlias

_LONGEST_QUOTE = 80


class Argument(NamedTuple):
    """Words about the argument `name`, which a Python caller passes as such and the command takes as a flag."""

    name: str
    python: str
    shell: str


Words: TypeAlias = str | Argument


def argument(name: str, value: str | bool | None = None) -> Argument:
    flag = "--" + {"clusters": "cluster-by", "by": "group-by"}.get(name, name.replace("_", "-"))
    if isinstance(value, str):
        return Argument(name, f'{name}="{value}"', f"{flag} {value}")
    return Argument(name, f"{name}={'' if value is None else value}", flag)


class Worded(Exception):
    """Its `args` are `Words`."""

    @property
    def argument(self) -> str | None:
        return next((part.name for part in self.args if isinstance(part, Argument)), None)

    def __str__(self) -> str:
        return "".join(getattr(part, "python", part) for part in self.args)

    def for_the_shell(self) -> str:
        return "".join(getattr(part, "shell", part) for part in self.args)


class ArgumentError(Worded, ValueError):
    pass


class ArgumentWarning(Worded, UserWarning):
    pass


_listeners: ContextVar[tuple[list[ArgumentWarning], ...]] = ContextVar("unifgpu_listeners", default=())
_hushed: ContextVar[set[str] | None] = ContextVar("unifgpu_hushed", default=None)


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Name the group, the argument, or the key of a study file, that an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ArgumentError(f"{key}: ", *(error.args if isinstance(error, Worded) else [str(error)])) from error


def warn(*message: Words) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    if (hushed := _hushed.get()) is not None:
        kind = re.sub(r"[\d.,e+-]+", "", str(ArgumentWarning(*message)))[:60]
        if kind in hushed or "" in hushed:
            return
        hushed.add(kind)
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for heard in _listeners.get():
        heard.append(ArgumentWarning(*message))
    warnings.warn(ArgumentWarning(*message), stacklevel=level)


@contextlib.contextmanager
def quietly(repeats_only: bool = False) -> Iterator[None]:
    """Without our warnings; or with only the first of each kind."""
    token = _hushed.set(set(_hushed.get() or ()) if repeats_only else {""})
    try:
        yield
    finally:
        _hushed.reset(token)


@contextlib.contextmanager
def listening() -> Iterator[list[ArgumentWarning]]:
    """Our warnings inside, whatever the filters let through."""
    heard: list[ArgumentWarning] = []
    token = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"


def quoted(value: object) -> str:
    """What a user typed or passed, cut to a part of one line."""
    text = (
        f"about 10^{value.bit_length() * 0.30103:.0f}" if isinstance(value, int) and abs(value) > 1e40 else repr(value)
    )
    return shortened(" ".join(text.split()) if "\n" in text else text)


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 15]} ... {text[-10:]}"


class Unnamed(str):
    """A default test, told from the same name passed on purpose, so that its result can name a stronger one."""

    def advice(self, stronger: str) -> dict[str, str]:
        return {"advice": f'the default, "{self}", is weak against many departures; the test "{stronger}" is stronger'}
