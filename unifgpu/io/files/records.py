"""Text formats that name their own columns: RELION's STAR, COLMAP's images.txt, and GPX."""

import functools
import re
from collections.abc import Callable

import numpy as np

from .formats import Named
from .sources import split_line


def record_tables(data: bytes) -> dict[str, Callable[[], Named]]:
    start = data[:4096].removeprefix(b"\xef\xbb\xbf")
    if re.search(rb"^\s*data_\S*\s*$", start, re.M) and re.search(rb"^\s*loop_\s*$", data, re.M):
        return _star(data.decode(errors="replace").splitlines())
    if re.search(rb"^#\s*IMAGE_ID, QW, QX", start, re.M) and b"POINTS2D" in start:
        return {"": lambda: _colmap(data.decode("utf-8-sig", errors="replace").splitlines())}
    kinds = [kind for kind in ("trkpt", "rtept", "wpt") if b"<gpx" in start and f"<{kind}".encode() in data]
    return {kind: functools.partial(_gpx, data.decode(errors="replace"), kind) for kind in kinds}


def _of_rows(format: str, names: list[str], numbers: list[int], row: Callable[[int], list[str]]) -> Named:
    head = [row(number) for number in numbers[:300]]

    def cells(j: int, rows: slice) -> np.ndarray:
        return np.array([x[j] for x in (head[rows] if rows.stop else map(row, numbers))], object)

    return Named(
        format, names, ["deg" * x.startswith(("rlnAngle", "lat", "lon")) for x in names], np.array(numbers), cells
    )


def _star(lines: list[str]) -> dict[str, Callable[[], Named]]:
    """The loop that has angles comes first, and then the longest."""
    loops: list[tuple[str, list[str], list[int]]] = []
    inside, block = False, ""
    for number, line in enumerate(map(str.strip, lines), start=1):
        block = line[5:] if line.startswith("data_") else block
        if line == "loop_":
            loops.append((block + f" {len(loops) + 1}" * any(block == loop[0] for loop in loops), [], []))
        if line == "loop_" or line.startswith("data_") or (inside and line.startswith("_") and loops[-1][2]):
            inside = line == "loop_"
        elif inside and line.startswith("_"):
            loops[-1][1].append(line.split()[0][1:])
        elif inside and line and not line.startswith("#"):
            loops[-1][2].append(number)

    def row(width: int, number: int) -> list[str]:
        if len(cells := split_line(lines[number - 1], "spaces")) != width:
            raise ValueError(f"Line {number} has {len(cells)} fields, but its loop names {width}. Correct it.")
        return cells

    loops.sort(key=lambda loop: ("rlnAngleRot" not in loop[1], -len(loop[2])))
    return {key: functools.partial(_of_rows, "STAR", x, rows, functools.partial(row, len(x))) for key, x, rows in loops}


def _colmap(lines: list[str]) -> Named:
    # The line after each image lists its points, as numbers in threes.
    each = ((k, x.split()) for k, x in enumerate(lines, start=1) if x.strip() and x[0] != "#")
    numbers = [k for k, cells in each if len(cells) % 3 or re.search(r"[^\d.e+-]", "".join(cells[9:]))]
    names = ["IMAGE_ID", "QW", "QX", "QY", "QZ", "TX", "TY", "TZ", "CAMERA_ID", "NAME"]
    return _of_rows("COLMAP", names, numbers, lambda k: lines[k - 1].split(maxsplit=9) + [""] * 10)


def _gpx(text: str, kind: str) -> Named:
    """Its points are numbered in place of lines."""
    points = re.split(rf"<{kind}\b", re.sub(r"<!--.*?-->", "", text, flags=re.S))[1:]
    fields = (re.findall(r"""[\s<:](\w+)(?:\s*=\s*["']|>)([^<>"']+)""", x.partition(f"</{kind}")[0]) for x in points)
    rows = [{name: x.strip() for name, x in each[::-1] if x.strip()} for each in fields]
    names = list(dict.fromkeys(["lat", "lon", *(name for row in rows[:300] for name in reversed(row))]))
    return _of_rows(
        "GPX", names, list(range(1, len(rows) + 1)), lambda k: [rows[k - 1].get(name, "") for name in names]
    )
