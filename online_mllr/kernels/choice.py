"""A choice between two numbers that stays one instruction, where the compiler would make a branch of it."""

from typing import Any

from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for a condition that a processor cannot predict. For kernels only."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return (yes(condition, yes, no), emit) if yes == no else None
