"""Viper functions as ordinary ones, for a MicroPython that emits no machine code.

It has no emitter for 64-bit ARM, which is what recent Macs and Raspberry Pis are. The kernels are
written to give the same results at any word size, so only their pointers need a substitute.
"""

import ast

_VIPER = "micropython.viper"
_POINTER = """
import uctypes

def _words(buffer):
    if not isinstance(buffer, bytearray):
        return buffer
    layout = {"words": (uctypes.ARRAY, len(buffer) // 4 | uctypes.UINT32)}
    return uctypes.struct(uctypes.addressof(buffer), layout).words
"""


def without_viper(source: str) -> str:
    if _VIPER not in source:
        return source
    module = ast.parse(source)
    for function in ast.walk(module):
        if isinstance(function, ast.FunctionDef) and _VIPER in map(
            ast.unparse, function.decorator_list
        ):
            function.decorator_list = []
            for parameter in function.args.args:
                if parameter.annotation and ast.unparse(parameter.annotation) == "ptr32":
                    function.body[:0] = ast.parse(f"{parameter.arg} = _words({parameter.arg})").body
    return f"{ast.unparse(module)}\n{_POINTER}"
