"""From LLVM's IR to machine code in memory."""

import weakref
from collections import deque
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen

from grf._kernels.threads import fork_safe_lock

#: LLVM's objects for code that nobody uses any more. The garbage collector may not free them: it
#: runs under any lock, so it cannot wait for ours, and a fork could then catch it in LLVM.
_unused = deque[Any]()


def _machine() -> Any:
    """The processor that numba compiles for, with numba's settings for code in memory."""
    codegen.initialize_llvm()
    target = binding.Target.from_triple(binding.get_process_triple())
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return target.create_target_machine(
        cpu=binding.get_host_cpu_name() if name is None else name,
        features=codegen.get_host_cpu_features() if features is None else features,
        reloc={"x86": "static", "ppc": "pic"}.get(target.name[:3], "default"),
        codemodel="jitdefault",
        jit=True,
    )


class Code:
    """A module's function `name`, which is at `address` for as long as this object lives.

    No optimiser runs: the IR is written as it should be, and compiles in a fraction of the time.
    """

    def __init__(self, source: str, name: str) -> None:
        with fork_safe_lock:
            while _unused:
                for part in _unused.popleft():
                    part.close()
            # Each part must be freed before those it was made from, even after a Ctrl-C in here.
            parts = deque[Any]()
            weakref.finalize(self, _unused.append, parts)
            # A context of its own shares nothing with what numba compiles on another thread.
            parts.appendleft(context := binding.create_context())
            parts.appendleft(module := binding.parse_assembly(source, context))
            machine = _machine()
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            parts.appendleft(engine := binding.create_mcjit_compiler(module, machine))
            engine.finalize_object()
            self.address: int = engine.get_function_address(name)
