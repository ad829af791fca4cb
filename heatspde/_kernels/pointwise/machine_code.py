"""From LLVM's IR to machine code in memory.

This goes straight to LLVM. Numba would take a second for what takes milliseconds here.
"""

import weakref
from collections import deque

import numba
from llvmlite import binding

from grf._kernels.compiler.processor import processor_features
from grf._kernels.threads import fork_safe_lock

#: LLVM's objects for code that nobody uses any more. The garbage collector may not free them: it
#: runs under any lock, so it cannot wait for ours, and a fork could then catch it in LLVM.
_unused: deque[deque["binding.ffi.ObjectRef"]] = deque()


def _relocation_model(target: binding.Target) -> str:
    """The one that LLVM needs for code in memory, on each family of processors."""
    if target.name.startswith("x86"):
        return "static"
    return "pic" if target.name.startswith("ppc") else "default"


def _target_machine() -> binding.TargetMachine:
    """The processor that numba compiles the kernels for."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    name = numba.config.CPU_NAME
    return target.create_target_machine(
        cpu=binding.get_host_cpu_name() if name is None else name,
        features=processor_features(),
        reloc=_relocation_model(target),
        codemodel="jitdefault",
        jit=True,
    )


def _free_unused() -> None:
    while _unused:
        for part in _unused.popleft():
            part.close()


class MachineCode:
    """A module's function `name`, which is at `address` for as long as this object lives.

    No optimiser runs: the IR is written as it should be, and compiles in a fraction of the time.
    """

    def __init__(self, source: str, name: str) -> None:
        with fork_safe_lock:
            _free_unused()
            # Each part must be freed before those it was made from, even after a Ctrl-C in here.
            parts: deque[binding.ffi.ObjectRef] = deque()
            weakref.finalize(self, _unused.append, parts)

            # A context of its own shares nothing with what numba compiles on another thread.
            context = binding.create_context()
            parts.appendleft(context)
            module = binding.parse_assembly(source, context)
            parts.appendleft(module)
            machine = _target_machine()
            module.triple = machine.triple
            module.data_layout = str(machine.target_data)
            engine = binding.create_mcjit_compiler(module, machine)
            parts.appendleft(engine)
            engine.finalize_object()
            self.address: int = engine.get_function_address(name)
