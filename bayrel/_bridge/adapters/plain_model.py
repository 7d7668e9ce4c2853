"""A copy of a model in PyMC's ordinary variables, without the labelled tensors of `pymc.dims` or minibatches."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import ancestors, rewrite_graph
from pytensor.tensor.random.op import RandomVariable

from bayrel._bridge import graph, pymc_compat
from bayrel._bridge.graph import Tensor
from bayrel._errors import ModelError

_MINIBATCH = ("MinibatchOp", "MinibatchRandomVariable")


def is_plain(model: Any) -> bool:
    tensors = ancestors([*model.named_vars.values(), *model.rvs_to_values.values()])
    return not any(_is_labelled(each) or graph.operation(each) in _MINIBATCH for each in tensors)


def _is_labelled(tensor: Tensor) -> bool:
    return type(tensor.type).__name__ == "XTensorType"


class ModelCopy:
    """Copies the variables of `original` into `model`, one by one and parents first.

    Attributes:
        original: The user's model.
        model: The copy.
        copies: What stands in the copy for each tensor of the original.
    """

    def __init__(self, original: Any):
        self.original = original
        self.model = pm.Model(model=None)
        self.copies: dict[Tensor, Tensor] = {}
        for dim, length in original.dim_lengths.items():
            self.model.add_coord(dim, original.coords[dim], length=int(graph.value_of(length)))
            self.copies[length] = self.model.dim_lengths[dim]

    def expression(self, tensor: Tensor) -> Tensor:
        """An expression of the original's variables, in those of the copy."""
        tensor = tensor.values if _is_labelled(tensor) else tensor
        whole_data = {
            each: each.owner.inputs[each.index]
            for each in ancestors([tensor], self.copies)
            if graph.operation(each) in _MINIBATCH and each not in self.copies
        }
        replacements = self.copies | {each: self.expression(data) for each, data in whole_data.items()}
        (copy,) = graph.substitute([tensor], replacements, whole=True)
        if any(map(_is_labelled, ancestors([copy]))):
            copy = graph.without("ViewOp", copy, list(self.model.named_vars.values()))
            copy = rewrite_graph(copy, include=("lower_xtensor",))
        return copy

    def add(self, name: str, new_name: str | None = None) -> None:
        old = self.original[name]
        new_name = new_name or name
        dims = self.original.named_vars_to_dims.get(name) or (old.type.dims if _is_labelled(old) else None)
        dims = dims if dims and all(dim is None or dim in self.model.coords for dim in dims) else None
        if old in self.original.basic_RVs:
            new = self._random_variable(old, new_name, dims)
        elif old in self.original.potentials:
            new = pm.Potential(new_name, self.expression(old).copy(), model=self.model)
        elif old.owner is None:
            value = old.get_value() if isinstance(old, SharedVariable) else old.data
            new = pm.Data(new_name, value, dims=dims, model=self.model)
        else:
            new = pm.Deterministic(new_name, self.expression(old), model=self.model, dims=dims)
        if _is_labelled(old):
            from pytensor.xtensor import as_xtensor

            new = as_xtensor(new, dims=old.type.dims)
        self.copies[old] = new

    def _random_variable(self, old: Tensor, name: str, dims: Any) -> Tensor:
        rv = _transposed_within(self.expression(old))
        if not graph.is_random(rv):
            raise ModelError(f"{name!r} cannot be read as a variable of pymc.dims. Write it with PyMC's usual classes.")
        if old in self.original.observed_RVs:
            observed = self.expression(self.original.rvs_to_values[old])
            if not graph.reached([observed], list(self.model.named_vars.values())):
                observed = graph.value_of(observed)
            return self.model.register_rv(rv, name, observed=observed, dims=dims)
        transform = self.original.rvs_to_transforms.get(old)
        if _is_labelled(old):
            transform = _plain_transform(name, rv, transform)
        return self.model.register_rv(rv, name, dims=dims, default_transform=transform)


def _transposed_within(tensor: Tensor) -> Tensor:
    """`pymc.dims` transposes a variable to the order of its `dims`. This transposes its parameters instead."""
    if graph.operation(tensor) != "DimShuffle":
        return tensor
    order = list(tensor.owner.op.new_order)
    node = tensor.owner.inputs[0].owner
    if not isinstance(node.op, RandomVariable) or node.op.ndim_supp or any(node.op.ndims_params):
        return tensor
    size = node.op.size_param(node)
    size = pt.stack([size[axis] for axis in order]) if isinstance(size.type, pt.TensorType) else None
    parameters = [each.dimshuffle(order) for each in node.op.dist_params(node)]
    return node.op.make_node(node.op.rng_param(node), size, *parameters).outputs[1]


def _plain_transform(name: str, rv: Tensor, labelled: Any) -> Any:
    default = pymc_compat.default_transform(rv)
    if labelled is None or labelled.name == getattr(default, "name", None):
        return default
    if labelled.name not in ("log", "logodds"):
        raise ModelError(f"The transform of {name!r} cannot be read. Write that variable with PyMC's usual classes.")
    return getattr(transforms, labelled.name)
