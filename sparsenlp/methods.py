"""Which method solves a problem, and how it is put together."""

from dataclasses import replace

import numpy as np

from sparsenlp import interior
from sparsenlp.method import Method, Setting
from sparsenlp.options import require_choice
from sparsenlp.problem.scaling import Scaled
from sparsenlp.reduced import variants as reduced
from sparsenlp.reduced.basis import BoundedBasis
from sparsenlp.reduced.method import ReducedMethod
from sparsenlp.reduced.problem_model import ProblemModel
from sparsenlp.succession import Succession
from sparsenlp_kernels.factorizer import LinearAlgebraError

VARIANTS = {"interior": tuple(interior.VARIANTS), "reduced": tuple(reduced.VARIANTS)}


def choose_method(method: str, variant: str | None) -> str:
    require_choice("method", method, ["auto", *VARIANTS])
    owners = {name: owner for owner, names in VARIANTS.items() for name in names}
    if variant is None:
        return "interior" if method == "auto" else method
    require_choice("variant", variant, owners if method == "auto" else VARIANTS[method])
    return owners[variant]


def build_method(method: str, model: Scaled, setting: Setting) -> Method:
    """Return the method for a `Problem`."""
    if method == "interior":
        return interior.InteriorMethod(model, setting)
    if setting.options.kkt != "auto":
        raise ValueError(f"kkt={setting.options.kkt!r} is an option of method='interior' only")
    if setting.options.hessian == "exact":
        raise ValueError("the reduced method uses no Hessian: hessian='exact' needs 'interior'")
    return _reduced_method(model, replace(setting, exact_hessian=False))


def _reduced_method(model: Scaled, setting: Setting) -> Method:
    if (inequalities := np.flatnonzero(model.cl < model.cu)).size:
        raise ValueError(
            f"the reduced method takes equalities only, but constraint {inequalities[0]} is an "
            "inequality: use method='interior'"
        )

    def with_barrier() -> Method:
        setting.note("the reduced method starts again with a barrier term and a feasibility phase")
        return interior.InteriorMethod(model, replace(setting, variant=None), is_reduced=True)

    if not model.n:
        return with_barrier()
    parts = reduced.VARIANTS[setting.variant] if setting.variant else reduced.DEFAULT
    first = ReducedMethod(ProblemModel(model, setting, parts.form), setting, parts)
    if setting.variant:
        return Succession(first, with_barrier, (BoundedBasis,), retries=False)
    return Succession(first, with_barrier, (BoundedBasis, LinearAlgebraError), retries=True)
