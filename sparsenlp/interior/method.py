"""The interior method as the driver sees it."""

from typing import Any

import numpy as np

from sparsenlp.interior import starts
from sparsenlp.interior.centring import Centring
from sparsenlp.interior.curvature import ExactCurvature, QuasiNewtonCurvature
from sparsenlp.interior.forms import FullForm
from sparsenlp.interior.guarded import GuardedSteps
from sparsenlp.interior.newton import Newton
from sparsenlp.interior.shifted import VARIANTS, ShiftedSteps
from sparsenlp.method import CannotContinue, Setting
from sparsenlp.problem.formulation import START_MARGIN, Start
from sparsenlp.problem.scaling import Scaled
from sparsenlp.problem.slacks import Slacked
from sparsenlp.result import Status
from sparsenlp_kernels.arrays import Vector
from sparsenlp_kernels.registry import resolve_solver

RELAXATION = 0.1  # of the tolerance
LEAST_CENTRING = 1e-3  # of the tolerance


class InteriorMethod:
    def __init__(self, model: Scaled, setting: Setting) -> None:
        self._setting, self._scales = setting, model.scales
        relaxation = RELAXATION * min(setting.tolerance, 1e-8) * np.minimum(1, model.scales.rows)
        self._model = Slacked(model, 0.0 if setting.variant else relaxation)
        solver = resolve_solver(setting.options.linear_solver)
        form = FullForm(model.n, model.m, solver, setting.stopwatch)
        curvature = ExactCurvature if setting.exact_hessian else QuasiNewtonCurvature
        self._newton = Newton(form, curvature(self._model))
        hessian = "exact Hessian" if setting.exact_hessian else "limited-memory BFGS"
        fallback = " (the portable fallback: Pardiso is faster)" if solver == "superlu" else ""
        setting.note(f"{hessian}; full KKT system on {solver}{fallback}")

    def begin(self, start: Start | None) -> None:
        setting, newton = self._setting, self._newton
        if start:
            self._iterate = starts.warm_start(self._model, start)
        else:
            self._iterate = starts.cold_start(self._model, 0.0 if setting.variant else START_MARGIN)
        self._steps: ShiftedSteps | GuardedSteps
        if setting.variant:
            variant = VARIANTS[setting.variant]
            self._steps = ShiftedSteps(newton, variant, self._iterate, setting.tolerance)
            return
        if not start and self._model.n:
            self._iterate = starts.with_estimated_multipliers(newton.form, self._iterate)
        least = min(LEAST_CENTRING, 1 / max(1, self._iterate.z.size)) * setting.tolerance
        rule = Centring(least * min(1.0, self._scales.objective))
        self._steps = GuardedSteps(newton, self._iterate, setting, rule)

    def step(self) -> None:
        if not self._model.n:
            raise CannotContinue("every variable is fixed", Status.INFEASIBLE)
        self._iterate = self._steps.step(self._iterate)

    def point(self) -> tuple[Vector, Vector]:
        return self._iterate.point.v[: self._model.n], self._iterate.y

    def columns(self) -> dict[str, float]:
        return {
            "step": self._steps.length,
            "centring": self._steps.centring,
            "regularization": self._newton.correction.primal,
        }

    def stats(self) -> dict[str, Any]:
        return self._newton.form.stats()

    def close(self) -> None:
        self._newton.form.close()
