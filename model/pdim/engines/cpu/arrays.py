"""What the arrays of the kernels hold. The 64-bit `Integers` and `Floats` are in `problems.exact`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Width = type[np.signedinteger] | np.dtype[np.signedinteger]
"""The integer type that is chosen for a problem's field: 16, 32 or 64 bits."""

FieldWords = NDArray[np.signedinteger]
"""Integers of that width."""

Placement = NDArray[np.signedinteger]
"""The kind of facility at each location, in a padded row."""

Int16s = NDArray[np.int16]
Int32s = NDArray[np.int32]
Singles = NDArray[np.float32]

StreamState = NDArray[np.uint64]
"""The one word of a SplitMix64 generator."""

Records = NDArray[np.void]
"""An array of one record, which is how compiled code gets scalars that it can change."""

Line: TypeAlias = Any
"""A SIMD vector, usually of one cache line. It exists only in compiled code, so Python has no type for it."""
