"""Generated sources, kept on disk beside their machine code. A large model's takes seconds to write."""

import io
import pickle
from collections.abc import Callable

from sweep.kernels.backend import cache, target
from sweep.kernels.backend.kernel_source import KernelSource
from sweep.kernels.backend.toolchain import code_digest
from sweep.kernels.ir.expr import Expr


def remembered(subject: object, write: Callable[[], KernelSource]) -> KernelSource:
    """Return what `write` does, which must depend on nothing but `subject` and this package's code."""
    key = cache.digest(code_digest() + target.identity() + _Describer.text_of(subject))
    if data := cache.fetch(f"{key}.source"):
        return pickle.loads(data)  # trusted as far as the machine code beside it is
    source = write()
    cache.keep(f"{key}.source", pickle.dumps(source))
    return source


class _Describer(pickle.Pickler):
    """Writes the same bytes for equal structures in any process, with each node of a graph only once."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # Otherwise the bytes would tell which equal strings are one object.
        self._nodes: list[Expr] = []
        self._numbers: dict[Expr, int] = {}

    def persistent_id(self, node: object) -> int | None:
        if not isinstance(node, Expr):
            return None
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    @classmethod
    def text_of(cls, subject: object) -> str:
        describer = cls(file := io.BytesIO())
        describer.dump(subject)
        for node in describer._nodes:  # The list grows as their arguments are met.
            describer.dump((node.op, node.args, node.tag, node.is_condition))
        return file.getvalue().hex()
