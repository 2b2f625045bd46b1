"""A program that compiles the kernels of the module that it is given, and prints the result:
a line of JSON with the entries and the BLAS routines that they need, then an object file."""

import importlib
import inspect
import json
import operator
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from cghdg_cli.runtime import kernels, lanes

_DOUBLE, _INT, _BYTE = ir.DoubleType(), ir.IntType(32), ir.IntType(8)
_VECTOR = ir.VectorType(_DOUBLE, lanes.LANES)
_FAST = ("contract", "reassoc", "nsz")
_KINDS = {
    int: ("i", types.int64),
    bool: ("i", types.int64),
    float: ("f", types.float64),
    kernels.Doubles: ("F8", types.CPointer(types.float64)),
    kernels.Ints: ("I4", types.CPointer(types.int32)),
    kernels.Longs: ("I8", types.CPointer(types.int64)),
}
_routines: set[str] = set()


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(signature: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """`signature` takes the types of the arguments, and `emit` a builder and their values."""

    def typed(*kinds: Any) -> Any:
        return signature(*kinds), lambda _, builder, __, values: emit(builder, *values)

    forms = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
    }
    return intrinsic(forms[len(inspect.signature(signature).parameters)])


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), values, **options
    )


def _place(builder: Any, array: Any, start: Any) -> Any:
    vector = ir.VectorType(array.type.pointee, lanes.LANES)
    return builder.bitcast(builder.gep(array, [start]), vector.as_pointer())


def _load(builder: Any, array: Any, start: Any) -> Any:
    loaded = builder.load(_place(builder, array, start), align=4)
    return loaded if loaded.type == _VECTOR else builder.fpext(loaded, _VECTOR)


def _store(builder: Any, array: Any, start: Any, value: Any) -> None:
    place = _place(builder, array, start)
    kind = place.type.pointee
    builder.store(value if kind == _VECTOR else builder.fptrunc(value, kind), place, align=4)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes.LANES)(None))


def _total(builder: Any, value: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{lanes.LANES}f64"
    return _call(builder, name, _DOUBLE, _DOUBLE(-0.0), value, fastmath=_FAST)


def _prefetch(builder: Any, array: Any, place: Any) -> None:
    address = builder.bitcast(builder.gep(array, [place]), cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))


@intrinsic(prefer_literal=True)
def _fortran(_: Any, routine: Any, *arguments: Any) -> Any:
    if not isinstance(routine, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1])):
            if isinstance(kind, types.StringLiteral):
                value = _BYTE(ord(kind.literal_value))
            elif isinstance(kind, types.Integer):
                value = builder.trunc(value, _INT)
            by_value = not isinstance(kind, types.CPointer)
            places.append(cgutils.alloca_once_value(builder, value) if by_value else value)
        _routines.add(routine.literal_value)
        binding.add_symbol(f"cghdg_{routine.literal_value}", 1)  # Numba links, but nothing runs
        _call(builder, f"cghdg_{routine.literal_value}", ir.VoidType(), *places)
        return builder.load(places[-1])

    return types.int32(routine, types.StarArgTuple.from_types(arguments)), emit


def _arithmetic(name: str, *operations: Callable[..., Any]) -> None:
    apply = _instruction(
        lambda a, b: _LANES(a, b), lambda builder, a, b: getattr(builder, name)(a, b, flags=_FAST)
    )
    for operation in operations:
        overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _LANES else None)


def _extend_numba() -> None:
    index = types.int64
    vars(lanes).update(
        load=_instruction(lambda array, _: _LANES(array, index), _load),
        store=_instruction(lambda array, _, value: types.void(array, index, value), _store),
        splat=_instruction(lambda _: _LANES(types.float64), _splat),
        total=_instruction(lambda value: types.float64(value), _total),
        prefetch=_instruction(lambda array, _: types.void(array, index), _prefetch),
        fortran=_fortran,
    )
    _arithmetic("fadd", operator.add, operator.iadd)
    _arithmetic("fsub", operator.sub, operator.isub)
    _arithmetic("fmul", operator.mul)
    advance = _instruction(lambda array, _: array(array, index), lambda b, a, i: b.gep(a, [i]))

    @overload(operator.getitem, strict=False)
    def _(array: Any, rest: Any) -> Any:  # array[start:]
        if isinstance(array, types.CPointer) and isinstance(rest, types.SliceType):
            return lambda array, rest: advance(array, rest.start)
        return None


def main(name: str) -> None:
    # Most loops here are short, or gather: to vectorise them costs more than it gains.
    vars(numba.config).update(LOOP_VECTORIZE=0)
    _extend_numba()
    options: dict[str, Any] = {"fastmath": set(_FAST), "error_model": "numpy", "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    entries = []

    def entry(function: Any) -> Any:
        entries.append(numba.njit(**options)(function))
        return entries[-1]

    vars(kernels).update(kernel=entry, helper=numba.njit(**options, forceinline=True))
    importlib.import_module(name)
    symbols, linked = {}, binding.parse_assembly("")
    for function in (each for each in entries if each.__module__ == name):
        hints = [p.annotation for p in inspect.signature(function.py_func).parameters.values()]
        for real in (types.float64, types.float32)[: 1 + (kernels.Reals in hints)]:
            known = _KINDS | {kernels.Reals: (f"F{real.bitwidth // 8}", types.CPointer(real))}
            letters, signature = zip(*(known[hint] for hint in hints))
            function.compile(signature)
            symbol = function.overloads[signature].fndesc.llvm_func_name
            symbols[f"{function.__name__} {''.join(letters)}"] = symbol
            linked.link_in(binding.parse_assembly(function.inspect_llvm(signature)))
    header = json.dumps([symbols, sorted(_routines)]).encode()
    compiled = header + b"\n" + kernels.machine()[0].emit_object(linked)
    kernels.link(compiled)  # where this fails, LLVM ends the process
    sys.stdout.buffer.write(compiled)


if __name__ == "__main__":
    main(sys.argv[1])
