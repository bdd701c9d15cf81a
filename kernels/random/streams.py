"""The generator and its samplers, as expressions."""

from dataclasses import dataclass, replace

from sweep.kernels.ir.builder import output_of
from sweep.kernels.ir.expr import Expr, make_node, named_input, number, where
from sweep.kernels.ir.functions import floor

# Kernel inputs. The spaces keep them apart from any name in a model.
STREAM, REPLICATE = named_input("random stream"), named_input("random replicate")
RANDOM_INPUTS = (STREAM.tag, REPLICATE.tag)

# The samplers whose result has no derivative in its arguments.

_SITES = 2**31  # Each site has two streams: see `twin`.


@dataclass(frozen=True)
class RandomStream:
    """The random numbers of one draw: `site` tells it from other draws, and `counter` from its own past.

    The generator is counter-based, so asking a stream twice gives the same numbers twice.
    """

    counter: Expr
    site: int
    is_twin: bool = False

    @classmethod
    def of_flow(cls, counter: Expr, flow: int) -> "RandomStream":
        """Return the stream of a method's own draws. They count down from the last site, and a model's up."""
        return cls(counter, _SITES - 1 - flow)

    def _sample(self, sampler: str, *arguments: Expr) -> Expr:
        origin = make_node("origin_of", (STREAM, REPLICATE, number(2 * self.site + self.is_twin)))
        return make_node(sampler, (*arguments, origin, self.counter))

    def twin(self) -> "RandomStream":
        """Return an independent stream, for a draw that is made of two."""
        return replace(self, is_twin=True)

    def uniform(self) -> Expr:
        return output_of(self._sample("two_uniforms"), 0)

    def exponential(self) -> Expr:
        """Return a number of mean 1. It is independent of `uniform`, and comes from the same call."""
        return make_node("unit_exponential", (output_of(self._sample("two_uniforms"), 1),))

    def normal(self) -> Expr:
        """Return a standard normal number. They come in pairs, so an odd step takes the pair's second."""
        even = 2 * floor(0.5 * self.counter)
        is_odd = (self.counter - even).equals(1)
        pair = replace(self, counter=where(is_odd, even, self.counter))._sample("two_normals")
        return where(is_odd, output_of(pair, 1), output_of(pair, 0))

    def gamma(self, shape: Expr) -> Expr:
        return self._sample("unit_gamma", shape)

    def poisson(self, mean: Expr) -> Expr:
        return self._sample("poisson_count", mean)

    def binomial(self, n: Expr, p: Expr) -> Expr:
        return self._sample("binomial_count", n, p)
