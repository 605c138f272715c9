"""Compile a kernel's inner functions only as far as LLVM's own language.

numba would optimise each one, make machine code of it and keep that, and then do the same for each of its callers.
Only the kernel's is ever run. This relies on private parts of numba, so other versions compile as numba does.
"""

from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler

KNOWN_VERSIONS = range(60, 69)
_results: dict[object, Any] = {}


class _NoEngine:
    """numba's code generator, with nowhere to put a function's environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: object) -> None: ...


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def get_pointer_to_function(self, _name: str) -> int:
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        module = self._final_module
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # so that it goes once it is inlined
        self._bitcode, self._final_module, self._finalized = module.as_bitcode(), None, True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. Only a kernel asks, and then does not keep it."""
        whole = llvm.parse_bitcode(self._bitcode)
        for library in _called_by(self):
            is_unfinished = isinstance(library, _Unfinished)
            module = llvm.parse_bitcode(library._bitcode) if is_unfinished else library._get_module_for_linking()
            whole.link_in(module, preserve=not is_unfinished)
        return whole


def _called_by(library: _Unfinished) -> list[Any]:
    """Each comes after all of its callers, as the linker leaves out what nothing has called so far."""
    order: dict[Any, None] = {}

    def visit(caller: _Unfinished) -> None:
        for callee in caller._linking_libraries:
            if callee not in order and isinstance(callee, _Unfinished):
                visit(callee)
            order.setdefault(callee)

    visit(library)
    return list(reversed(order))


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """Once for each function and types: numba would do it again for each caller whose options differ."""
        state = self.state
        if (key := (function, tuple(state.args), str(state.flags.fastmath))) not in _results:
            state.library = _Unfinished(state.targetctx.codegen(), function.__qualname__)
            _results[key] = super().compile_extra(function)._replace(type_annotation=None, metadata=None)
        return _results[key]


def options() -> dict[str, Any]:
    return {"pipeline_class": _Pipeline} if _is_known_version() else {}


def pack_away(library: Any) -> None:
    """A cached kernel comes with its code in LLVM's language, which only a caller that is compiled here would need.

    Parsed, that of Auto's kernels takes 14 MB.
    """
    if _is_known_version() and library._shared_module is not None:
        bitcode, library._shared_module = library._shared_module.as_bitcode(), None
        library._get_module_for_linking = lambda: llvm.parse_bitcode(bitcode)


def _is_known_version() -> bool:
    major, minor = numba.version_info.short
    return major == 0 and minor in KNOWN_VERSIONS
