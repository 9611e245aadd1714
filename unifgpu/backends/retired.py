"""Members of `Backend` that released programs may call. unifgpu itself uses none of them."""

from collections.abc import Callable, Sequence
from typing import Any


class RetiredMembers:
    xp: Any

    def in_place(self, function: Callable[..., Any], temporary: Any, *arguments: Any) -> Any:
        return function(temporary, *arguments)

    def row_sums(self, x: Any) -> Any:
        return self.xp.sum(x, axis=-1)

    def outer_sums(self, a: Any, b: Any) -> Any:
        return a[..., :, None] + b[..., None, :]

    def stacked_products(self, pairs: Sequence[tuple[Any, Any]]) -> Any:
        return self.xp.stack([a * b for a, b in pairs])

    def angles(self, cos: Any, sine: Callable[[], Any]) -> Any:
        return self.xp.acos(cos)

    def angle_sums(self, cos: Any, sine: Callable[[], Any]) -> Any:
        return self.xp.sum(self.xp.acos(cos), axis=-1)
