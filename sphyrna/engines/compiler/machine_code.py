"""CasADi's scalar instructions as machine code, through LLVM.

CasADi's own interpreter is several times slower, and a C compiler cannot be counted on. Code reads and writes one array
of numbers, its memory, and an address is a position in that. Compiling takes a fraction of a second, so nothing is kept
on disk.
"""

import ctypes
import functools
import sys
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import llvmlite.binding as llvm
import numpy as np

LANES = 16
"""How many rows of a matrix product are computed at once."""
_CHUNK = 350
"""Instructions in one function. LLVM's time grows faster than a function's length, and so would its use of stack."""
_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
_UNARY_FUNCTIONS = ("exp", "expm1", "log", "log1p", "erf", "tanh", "sin", "cos")
_UNARY_INTRINSICS = ("sqrt", "fabs")
_COMPILING = threading.Lock()


def _called(name: str) -> str:
    """A function of the C library, by its address, which LLVM compiles twice as fast as a call by name."""
    return f"double inttoptr (i64 {ctypes.cast(_LIBRARY[name], ctypes.c_void_p).value} to ptr)"


def _flag(condition: str) -> str:
    return f"{{0}}f = {condition}\n{{0}} = uitofp i1 {{0}}f to double"


def _logic(operation: str) -> str:
    truths = "{0}a = fcmp une double {1}, 0.0\n{0}b = fcmp une double {2}, 0.0\n"
    return truths + _flag(f"{operation} i1 {{0}}a, {{0}}b")


def _choice(condition: str, true: str, false: str, result: str = "{0}") -> str:
    return f"{result}f = fcmp {condition}\n{result} = select i1 {result}f, double {true}, double {false}\n"


def _extreme(comparison: str) -> str:
    """As in C, a NaN gives way to the other number."""
    known = _choice("uno double {1}, 0.0", "{2}", "{1}", "{0}a")
    return known + _choice(f"{comparison} double {{2}}, {{0}}a", "{2}", "{0}a")


_OPERATIONS = {
    "ADD": "{0} = fadd double {1}, {2}",
    "SUB": "{0} = fsub double {1}, {2}",
    "MUL": "{0} = fmul double {1}, {2}",
    "DIV": "{0} = fdiv double {1}, {2}",
    "NEG": "{0} = fneg double {1}",
    "SQ": "{0} = fmul double {1}, {1}",
    "TWICE": "{0} = fadd double {1}, {1}",
    "INV": "{0} = fdiv double 1.0, {1}",
    "LT": _flag("fcmp olt double {1}, {2}"),
    "LE": _flag("fcmp ole double {1}, {2}"),
    "EQ": _flag("fcmp oeq double {1}, {2}"),
    "NE": _flag("fcmp une double {1}, {2}"),
    "NOT": _flag("fcmp oeq double {1}, 0.0"),
    "AND": _logic("and"),
    "OR": _logic("or"),
    "FMIN": _extreme("olt"),
    "FMAX": _extreme("ogt"),
    "SIGN": _choice("ogt double {1}, 0.0", "1.0", "{1}", "{0}a") + _choice("olt double {1}, 0.0", "-1.0", "{0}a"),
    "IF_ELSE_ZERO": _choice("une double {1}, 0.0", "{2}", "0.0"),
    **{name: f"{{0}} = call {_called('pow')}(double {{1}}, double {{2}})" for name in ("POW", "CONSTPOW")},
    **{name.upper(): f"{{0}} = call {_called(name)}(double {{1}})" for name in _UNARY_FUNCTIONS},
    **{name.upper(): f"{{0}} = call double @llvm.{name}.f64(double {{1}})" for name in _UNARY_INTRINSICS},
}
TEMPLATES = {getattr(casadi, f"OP_{name}"): template for name, template in _OPERATIONS.items()}
_DECLARATIONS = "\n".join(
    [
        *(f"declare double @llvm.{name}.f64(double)" for name in _UNARY_INTRINSICS),
        "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)",
    ]
)
_VECTOR = f"<{LANES} x double>"
_PRODUCT = f"""
define void @run(ptr %matrix, ptr %vector, ptr %out, i64 %rows, i64 %columns) {{
start: br label %band
band:
  %i = phi i64 [0, %start], [%next_i, %done]
  %first = mul i64 %i, %columns
  %band_at = getelementptr double, ptr %matrix, i64 %first
  br label %column
column:
  %j = phi i64 [0, %band], [%next_j, %column]
  %sums = phi {_VECTOR} [zeroinitializer, %band], [%more, %column]
  %a_at = getelementptr {_VECTOR}, ptr %band_at, i64 %j
  %b_at = getelementptr double, ptr %vector, i64 %j
  %a = load {_VECTOR}, ptr %a_at, align 8
  %b = load <1 x double>, ptr %b_at, align 8
  %bs = shufflevector <1 x double> %b, <1 x double> poison, <{LANES} x i32> zeroinitializer
  %terms = fmul {_VECTOR} %a, %bs
  %more = fadd {_VECTOR} %sums, %terms
  %next_j = add i64 %j, 1
  %in_band = icmp ult i64 %next_j, %columns
  br i1 %in_band, label %column, label %done
done:
  %out_at = getelementptr double, ptr %out, i64 %i
  store {_VECTOR} %more, ptr %out_at, align 8
  %next_i = add i64 %i, {LANES}
  %in_matrix = icmp ult i64 %next_i, %rows
  br i1 %in_matrix, label %band, label %end
end: ret void
}}"""


def in_bands(matrix: np.ndarray) -> np.ndarray:
    """A matrix as `Assembler.product` reads it: bands of `LANES` rows, padded with zeros, each column by column."""
    padded = np.pad(matrix, ((0, -len(matrix) % LANES), (0, 0)))
    return padded.reshape(-1, LANES, matrix.shape[1]).transpose(0, 2, 1).ravel()


@dataclass(frozen=True, eq=False)
class Module:
    """Machine code, which lives as long as its engine does."""

    engine: Any

    def address(self, name: str) -> int:
        return self.engine.get_function_address(name)


def _compile(text: str, optimisation: int) -> Module:
    with _COMPILING:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        # A context of its own lets a module's memory go with it.
        module = llvm.parse_assembly(text, context := llvm.create_context())
        machine = llvm.Target.from_default_triple().create_target_machine(
            features=llvm.get_host_cpu_features().flatten(), opt=optimisation, jit=True
        )
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
    compiled = Module(engine)
    # Left to the garbage collector, the context could be freed before the engine that uses it.
    weakref.finalize(compiled, lambda: (engine.close(), context.close())).atexit = False
    return compiled


@functools.cache
def _product() -> Module:
    return _compile(_PRODUCT, 2)


@functools.lru_cache(maxsize=8)
def _module(text: str) -> Module:
    """Numbers are in the memory and not in the text, so data sets of one layout share their code.

    Optimising it would take four times as long, and gain a twentieth.
    """
    return _compile(text, 0)


def _pointer(name: str, address: int | str, base: str = "%m") -> str:
    return f"{name} = getelementptr double, ptr {base}, i64 {address}"


def _copy(target: str, source: str, count: int) -> str:
    return f"call void @llvm.memcpy.p0.p0.i64(ptr {target}, ptr {source}, i64 {8 * count}, i1 0)"


class Assembler:
    """Lays out the memory and collects code. Each step is a function of the memory alone, known by its name."""

    def __init__(self) -> None:
        self.memory: list[float] = []
        self.instructions = 0
        self._functions: list[str] = []

    def reserve(self, values: Sequence[float]) -> int:
        """The address of new memory that starts with these values."""
        self.memory += values
        return len(self.memory) - len(values)

    def _define(self, *lines: str) -> str:
        name = f"@f{len(self._functions)}"
        self._functions.append("\n".join([f"define internal void {name}(ptr %m) nounwind {{", *lines, "ret void\n}"]))
        return name

    def sequence(self, steps: Sequence[str]) -> str:
        """A step that takes others in turn."""
        return self._define(*(f"call void {step}(ptr %m)" for step in steps))

    def copy(self, target: int, source: int, count: int) -> str:
        return self._define(_pointer("%to", target), _pointer("%from", source), _copy("%to", "%from", count))

    def product(self, out: int, matrix: int, vector: int, shape: tuple[int, int]) -> str:
        pointers = _pointer("%a", matrix), _pointer("%b", vector), _pointer("%c", out)
        arguments = f"ptr %a, ptr %b, ptr %c, i64 {shape[0]}, i64 {shape[1]}"
        return self._define(*pointers, f"call void inttoptr (i64 {_product().address('run')} to ptr)({arguments})")

    def loop(self, step: str, most: int, done: int, table: tuple[int, int, int]) -> str:
        """Repeat a step `most` times, or until the number at `done` is not zero.

        Each turn first gets the next row of `table`, which is its address, that of the current row, and its width.
        """
        first, row, width = table
        return self._define(
            "start: br label %turn\nturn: %i = phi i64 [0, %start], [%next, %turn]",
            f"%offset = mul i64 %i, {width}",
            *(_pointer("%table", first), _pointer("%from", "%offset", "%table"), _pointer("%to", row)),
            _copy("%to", "%from", width),
            f"call void {step}(ptr %m)",
            f"{_pointer('%flag', done)}\n%done = load double, ptr %flag\n%busy = fcmp oeq double %done, 0.0",
            f"%next = add i64 %i, 1\n%within = icmp ult i64 %next, {most}\n%again = and i1 %busy, %within",
            "br i1 %again, label %turn, label %end\nend:",
        )

    def evaluation(self, function: casadi.Function, inputs: Sequence[int], output: int) -> str:
        """A step that evaluates a function whose arguments, and whose one result, lie at the given addresses."""
        count = function.n_instructions()
        lines, addresses = [""] * count, dict[int, int]()
        # The instruction that last wrote each of CasADi's registers, and the last chunk that had each one's value.
        writer, chunk_of = [0] * function.sz_w(), [-1] * count
        for at in range(count):
            operation, operands = function.instruction_id(at), function.instruction_input(at)
            target, chunk = function.instruction_output(at)[-1], at // _CHUNK
            if operation == casadi.OP_INPUT:
                writer[target], addresses[at] = at, inputs[operands[0]] + operands[1]
                continue
            if operation == casadi.OP_CONST:
                writer[target], addresses[at] = at, self.reserve([function.instruction_constant(at)])
                continue
            line, names = "", []
            for register in operands:
                source = writer[register]
                names.append(name := f"%v{source}")
                if chunk_of[source] != chunk:
                    if source not in addresses:
                        addresses[source] = self.reserve([0.0])
                        lines[source] += (
                            f"{_pointer(name + 's', addresses[source])}\nstore double {name}, ptr {name}s\n"
                        )
                    line += f"{_pointer(name + 'p', addresses[source])}\n{name} = load double, ptr {name}p\n"
                    chunk_of[source] = chunk
            if operation == casadi.OP_OUTPUT:
                lines[at] = f"{line}{_pointer(f'%o{at}', output + target)}\nstore double {names[0]}, ptr %o{at}\n"
            else:
                lines[at] = line + TEMPLATES[operation].format(f"%v{at}", *names) + "\n"
                writer[target], chunk_of[at] = at, chunk
        self.instructions += count
        return self.sequence([self._define("".join(lines[at : at + _CHUNK])) for at in range(0, count, _CHUNK)])

    def finish(self, step: str, source: slice, result: slice) -> tuple[Module, np.ndarray]:
        """The code and its memory. ``once(memory)`` takes the step; ``rows(memory, in, out, n)`` does so for n rows."""
        width, length = source.stop - source.start, result.stop - result.start
        entries = [
            f"define void @once(ptr %m) {{\ncall void {step}(ptr %m)\nret void\n}}",
            "define void @rows(ptr %m, ptr %in, ptr %out, i64 %n) {",
            "start: br label %row\nrow: %i = phi i64 [0, %start], [%next, %row]",
            f"%a = mul i64 %i, {width}\n%b = mul i64 %i, {length}",
            *(_pointer("%from", "%a", "%in"), _pointer("%source", source.start), _copy("%source", "%from", width)),
            f"call void {step}(ptr %m)",
            *(_pointer("%to", "%b", "%out"), _pointer("%result", result.start), _copy("%to", "%result", length)),
            "%next = add i64 %i, 1\n%again = icmp ult i64 %next, %n",
            "br i1 %again, label %row, label %end\nend: ret void\n}",
        ]
        text = "\n".join([_DECLARATIONS, *self._functions, *entries])
        return _module(text), np.array(self.memory, dtype=float)
