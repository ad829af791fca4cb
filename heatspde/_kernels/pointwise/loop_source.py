"""A loop's shape as LLVM's IR.

No optimiser will run on it, and so the one optimisation that matters is done here: what is the same
in every iteration is computed once, before the loop.
"""

from collections.abc import Mapping

from llvmlite import ir

from grf._kernels.compiler.arithmetic import WORD, Value
from grf._kernels.compiler.emitter import Emitter
from heatspde._kernels.functions.vector_forms import FORMS
from heatspde._kernels.pointwise.loop_shape import Computation, Load, LoadConstant, LoopShape

FUNCTION_NAME = "loop"

_DOUBLE_BYTES = 8


def loop_source(shape: LoopShape) -> str:
    """The IR of a module with the one function that `Loop` describes."""
    signature = ir.FunctionType(ir.VoidType(), [WORD] * 4)
    function = ir.Function(ir.Module(), signature, FUNCTION_NAME)
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    code = Emitter(builder, _DOUBLE_BYTES)
    place_table, stride_table, count, constants = (Value(builder, arg) for arg in function.args)
    place_count = shape.operand_count + len(shape.results)
    places = code.words(place_table, place_count)
    strides = code.words(stride_table, place_count)

    uniform_values = _uniform_values(code, shape, places, constants)
    # The loop carries the address of each place that moves: the vector operands and the results.
    loads = [each for each in shape.definitions if isinstance(each, Load)]
    moving = [load.operand for load in loads if not load.uniform]
    moving += range(shape.operand_count, place_count)

    def iteration(_index: Value, carried: list[Value]) -> list[Value]:
        addresses = dict(zip(moving, carried, strict=True))
        _emit_iteration(builder, shape, uniform_values, addresses)
        return [addresses[place] + strides[place] for place in moving]

    code.accumulate(count, [places[place] for place in moving], iteration)
    builder.ret_void()
    return str(function.module)


def _computed(definition: Computation, values: Mapping[int, Value]) -> Value:
    arguments = [values[position] for position in definition.arguments]
    return FORMS[definition.operation](*arguments, *definition.literals)


def _uniform_values(
    code: Emitter, shape: LoopShape, places: list[Value], constants: Value
) -> dict[int, Value]:
    """Emit the definitions that are the same in every iteration. They are keyed by position."""
    values: dict[int, Value] = {}
    for position, definition in enumerate(shape.definitions):
        match definition:
            case LoadConstant(index):
                values[position] = code.broadcast(constants + index * _DOUBLE_BYTES)
            case Load(operand, real_bytes, uniform=True):
                values[position] = code.broadcast(places[operand], real_bytes)
            case Computation() if all(argument in values for argument in definition.arguments):
                values[position] = _computed(definition, values)
    return values


def _emit_iteration(
    builder: ir.IRBuilder,
    shape: LoopShape,
    uniform_values: Mapping[int, Value],
    addresses: Mapping[int, Value],
) -> None:
    """Emit all other definitions, and store the results. Addresses are keyed by their place."""
    values = dict(uniform_values)
    for position, definition in enumerate(shape.definitions):
        if position in values:
            continue
        if isinstance(definition, Computation):
            values[position] = _computed(definition, values)
        elif isinstance(definition, Load):
            stored = Emitter(builder, definition.real_bytes).load(addresses[definition.operand])
            values[position] = stored.to_precision(_DOUBLE_BYTES)
    for place, position in enumerate(shape.results, shape.operand_count):
        result = values[position].to_precision(shape.result_bytes)
        Emitter(builder, shape.result_bytes).store(addresses[place], result)
