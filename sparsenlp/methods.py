"""Which method solves a problem, and how it is put together."""

from sparsenlp import interior
from sparsenlp.method import Method, Setting
from sparsenlp.options import require_choice
from sparsenlp.problem.scaling import Scaled

VARIANTS = {"interior": tuple(interior.VARIANTS)}


def choose_method(method: str, variant: str | None) -> str:
    require_choice("method", method, ["auto", *VARIANTS])
    owners = {name: owner for owner, names in VARIANTS.items() for name in names}
    if variant is None:
        return "interior" if method == "auto" else method
    require_choice("variant", variant, owners if method == "auto" else VARIANTS[method])
    return owners[variant]


def build_method(method: str, model: Scaled, setting: Setting) -> Method:
    """Return the method for a `Problem`."""
    return interior.InteriorMethod(model, setting)
