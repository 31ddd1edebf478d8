"""Calling a network on NumPy arrays, whether it is a torch module, an exported one, or ONNX."""

import contextlib
import copy
import importlib.util
import io
import os
import sys
import warnings
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.policies.integrations.outputs import as_arrays
from catalog_env.policies.interface import PREDICT_ADVICE
from catalog_env.simulation.hooks.copying import Copier, deep_copy, is_a


class Runtime:
    """Calls a neural network of any library on NumPy arrays.

    `batch` is the number of rows that the network insists on, if it was exported so.
    """

    network: Any
    batch: int | None = None

    def __call__(self, observations: Array) -> list[Array]:
        """Return all the network's outputs for these observations, as NumPy arrays."""
        raise NotImplementedError

    def fresh(self) -> "Runtime":
        """Return a copy with the same weights, whose calls leave this runtime as it is."""
        return self


class TorchModule(Runtime):
    """Runs a torch module, in evaluation mode, on a copy that shares the module's weights."""

    as_numpy = False  # The module makes its own tensor of an observation.

    def __init__(self, module: Any) -> None:
        self.network = module
        weights = next((w for w in module.parameters() if w.is_floating_point()), None)
        self._tensor_options = (
            {} if weights is None else {"dtype": weights.dtype, "device": weights.device}
        )

    def fresh(self) -> "TorchModule":
        """Return a copy in evaluation mode, which shares the module's weights."""
        other = copy.copy(self)
        other.network = Copier(self.network).copy()
        with contextlib.suppress(NotImplementedError):  # An exported module's mode is fixed.
            other.network.eval()
        return other

    def __call__(self, observations: Array) -> list[Array]:
        """Run the module on observations with no gradients, and return its outputs as arrays."""
        import torch

        given = (
            observations if self.as_numpy else torch.tensor(observations, **self._tensor_options)
        )
        with torch.no_grad():
            return as_arrays(self.network(given))


def require(module: str, extra: str) -> None:
    """Raise `InputError`, naming the pip extra to install, if a module cannot be imported."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f'Reading it needs {module}. In the catalog-env folder, run: pip install ".[{extra}]"'
        )


class TorchScript(TorchModule):
    """Runs a module that `torch.jit` has scripted or traced."""

    @classmethod
    def read(cls, data: bytes) -> "TorchScript":
        """Return the runtime for the bytes of a file that `torch.jit.save` wrote."""
        import torch

        with warnings.catch_warnings(action="ignore"):  # torch calls the format deprecated.
            return cls(torch.jit.load(io.BytesIO(data), "cpu"))

    def fresh(self) -> "TorchScript":
        """Return a deep copy in evaluation mode."""
        other = TorchScript(deep_copy(self.network))
        other.network.eval()
        return other

    def __reduce__(self) -> Any:
        """Pickle the module as the bytes of its TorchScript file."""
        return self.read, (self.network.save_to_buffer(),)


class Exported(TorchModule):
    """Runs a program that `torch.export` has made."""

    def __init__(self, program: Any) -> None:
        super().__init__(program.module())
        self._program = program
        names = program.graph_signature.user_inputs
        shapes = [node.meta["val"].shape for node in program.graph.nodes if node.name in names]
        self.batch = _fixed_batch(shapes)

    @classmethod
    def read(cls, data: bytes) -> "Exported":
        """Return the runtime for the bytes of a file that `torch.export.save` wrote."""
        import torch

        with warnings.catch_warnings(action="ignore"):
            return cls(torch.export.load(io.BytesIO(data)))

    def fresh(self) -> "Exported":
        """Return a copy, which shares the exported module unless that has buffers."""
        other = copy.copy(self)
        other.network = deep_copy(self.network) if self._has_buffers else self.network
        return other

    @property
    def _has_buffers(self) -> bool:
        """True if the program has buffers, which a call may change, so copies cannot share it."""
        return bool(self._program.graph_signature.buffers)

    def __reduce__(self) -> Any:
        """Pickle the program as the bytes of its `torch.export` file."""
        saved = io.BytesIO()
        sys.modules["torch"].export.save(self._program, saved)
        return self.read, (saved.getvalue(),)


def _fixed_batch(shapes: list[Any]) -> int | None:
    """Return the batch size that an exported network's input shape fixes, or None if it is free.

    Raise `InputError` unless the network has exactly one input.
    """
    if len(shapes) != 1:
        raise InputError(
            f"its network takes {len(shapes)} inputs, but is given only an observation. "
            f"{PREDICT_ADVICE}"
        )
    return shapes[0][0] if len(shapes[0]) == 2 and isinstance(shapes[0][0], int) else None


class Onnx(Runtime):
    """Runs an ONNX Runtime session."""

    def __init__(self, session: Any, path: str | None = None) -> None:
        self.network = session
        self._path = path
        self.batch = _fixed_batch([given.shape for given in session.get_inputs()])
        kinds = {"tensor(double)": np.float64, "tensor(float16)": np.float16}
        self._input_name = session.get_inputs()[0].name
        self._input_dtype = kinds.get(session.get_inputs()[0].type, np.float32)

    @classmethod
    def read(cls, path: str) -> "Onnx":
        """Open an ONNX file on the CPU, by path, since the weights may be in a file beside it."""
        require("onnxruntime", "onnx")
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports to its makers.
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4  # Its errors are raised as well as printed.
        return cls(onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"]), path)

    def __call__(self, observations: Array) -> list[Array]:
        """Run the session on observations cast to its input's type, and return its outputs."""
        return as_arrays(
            self.network.run(None, {self._input_name: observations.astype(self._input_dtype)})
        )

    def __reduce__(self) -> Any:
        """Pickle the session as its file's path, or raise `TypeError` if it has no file."""
        if self._path is None:
            raise TypeError("an ONNX session cannot be pickled. Give its file.")
        return self.read, (os.path.abspath(self._path),)


def runtime_of(source: Any) -> Runtime:
    """Return the `Runtime` for a torch module, an exported program or an ONNX session."""
    for library, name, kind in (
        ("torch", "ScriptModule", TorchScript),
        ("torch", "ExportedProgram", Exported),
        ("torch", "Module", TorchModule),
    ):
        if is_a(source, library, name):
            return kind(source)
    return Onnx(source)
