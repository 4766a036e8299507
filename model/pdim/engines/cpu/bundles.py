"""Named tuples of arrays that compiled functions pass to one another as one value.

Numba would spread each over about a hundred scalar arguments at every call, and building that IR is slow.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.datamodel.models import TupleModel
from numba.extending import register_model, typeof_impl

T = TypeVar("T", bound=type)


class _Bundle(types.NamedTuple):
    pass


@register_model(_Bundle)
class _BundleModel(TupleModel):
    def get_argument_type(self) -> ir.Type:
        return self.get_value_type()

    def as_argument(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return value

    def from_argument(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return value


def bundle(cls: T) -> T:
    """Decorates a `NamedTuple` class."""

    @typeof_impl.register(cls)
    def type_of(members: tuple[object, ...], context: Any) -> _Bundle:
        return _Bundle([typeof_impl(member, context) for member in members], cls)

    return cls
