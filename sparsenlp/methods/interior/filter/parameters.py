"""The tuning constants of the filter method.

"WB" is Waechter and Biegler, "On the Implementation of an Interior-Point Filter Line-Search
Algorithm for Large-Scale Nonlinear Programming". A value with no source is empirical. "Off" gives
the value that disables a safeguard.
"""

from dataclasses import dataclass

from sparsenlp.methods.interior.parameters import NewtonParameters
from sparsenlp.problem.bounds import START_MARGIN
from sparsenlp_kernels.arrays import EPSILON


@dataclass(frozen=True, kw_only=True)
class BarrierParameters:
    first_mu: float = 0.1  # WB, mu_0
    largest_mu: float = 1e3
    least_mu: float = 1e-3  # times tol; or tol / p for p bounds, if that is less
    damping: float = 1e-5  # WB, kappa_d: keeps variables with one bound from drifting away

    # Progress, which keeps the update adaptive: the KKT error falls by the first factor from the
    # largest of the last few; or the least infeasibility by the second; or, below
    # `feasible`, the least objective by the relative amount.
    remembered_errors: int = 4
    error_reduction: float = 0.999
    infeasibility_reduction: float = 0.99
    objective_fall: float = 1e-3
    feasible: float = 1e-6

    # The monotone update, WB (7).
    monotone_start: float = 0.8  # times the mean complementarity
    barrier_tolerance: float = 10.0  # WB, kappa_epsilon
    reduction: float = 0.2  # WB, kappa_mu
    reduction_power: float = 1.5  # WB, theta_mu
    multiplier_scale: float = 100.0  # WB, s_max

    # The adaptive update.
    least_centering: float = 1e-6  # Mehrotra's centering parameter
    corrector_share: float = 0.9  # of the predictor's step length, which the corrector must keep
    # mu >= floor (least residual / first residual)^power, so that it cannot collapse early. Off: 0.
    floor: float = 0.1
    quasi_newton_floor: float = 1e-3  # the dual residual then falls slowly, however near the end
    floor_power: float = 1.5
    # While the Hessian is regularised, mu does not fall below share (f_old - f) / p, for p bounds:
    # beside a saddle point, small residuals do not mean that a minimum is near. Off: 0.
    saddle_share: float = 3.0
    # With many bounds, p mu <= largest_gap max(1, |f|), or the barrier would swamp f. Off: inf.
    many_bounds: int = 3000
    largest_gap: float = 100.0

    # Gondzio's centrality correctors. Off: 0.
    correctors: int = 2
    long_enough: float = 0.9  # a step length that needs none
    aim_factor: float = 1.5  # a corrector aims at the length aim_factor alpha + aim_increase
    aim_increase: float = 0.1
    central_range: float = 10.0  # Gondzio's beta_max, and 1 / beta_min
    least_gain: float = 0.01  # in the sum of the two lengths


@dataclass(frozen=True, kw_only=True)
class AcceptanceParameters:
    infeasibility_margin: float = 1e-5  # WB, gamma_theta
    objective_margin: float = 1e-8  # gamma_phi; WB have 1e-5
    armijo: float = 1e-8  # eta_phi; WB have 1e-4
    slope_power: float = 2.3  # WB, s_phi
    infeasibility_power: float = 1.1  # WB, s_theta
    shortest_share: float = 0.05  # WB, gamma_alpha
    shortest_step: float = 1e-30
    rounding: float = 10 * EPSILON  # WB, section 3.10: the rise of phi that may be rounding
    infeasibility_range: float = 1e4  # WB: theta_max and theta_min, beside max(1, theta_0)
    largest_rise: float = 1e5  # of phi in one step, beside max(10, |phi|). Off: inf
    largest_growth: float = 10.0  # of theta in one step, once above max(1, theta_0). Off: inf
    # Above theta_min, a step that raises theta may owe at most this share of its change in phi to
    # the error of the linearised constraints. Off: inf.
    linearization_share: float = 0.5
    # WB, section 3.2: after so many steps in a row that old entries shortened, the filter is
    # emptied and theta_max cut. Off: inf.
    most_blocked_steps: float = 5
    ceiling_cut: float = 10.0


@dataclass(frozen=True, kw_only=True)
class LineSearchParameters:
    boundary_margins: tuple[float, float] = (1e-8, 1e-2)  # 1 - tau is mu, within these: WB (8)
    backtrack: float = 0.5  # WB, step

    longest_extension: float = 1e3  # of a regularised full step. Off: 1
    extension_fraction: float = 0.9  # the share of each distance that it may use

    corrections: int = 4  # WB, p_max. Off: 0
    correction_reduction: float = 0.99  # WB, kappa_soc

    # When the bounds allow less than `jammed`, longer steps are projected on them. Off: 0.
    jammed: float = 0.1
    projected_variables: float = 0.5  # the largest share of the bounded ones that may be stopped
    projected_gain: float = 3.0  # over the jammed step, in length and in the fall of theta
    projected_share: float = 0.2  # of the fall of theta that the step would give unprojected
    projected_backtrack: float = 0.25
    kept_distance: float = 0.3  # the share of its distance that a projected variable keeps

    # WB, section 3.9: a step this small beside 1 + |v| is taken with no test. Off: 0.
    tiny_step: float = 10 * EPSILON
    tiny_step_residual: float = 1e-4
    most_tiny_steps: int = 10

    # WB, section 3.3: a step that the filter refuses is taken if it reduces the KKT error so. That
    # is tried last, or at once if the slope of phi is below noise max(1, |phi|). Off: 0.
    soft_reduction: float = 0.99
    noise: float = 1e-10

    kept_multiplier: float = 0.01  # the share that a z keeps when it blocks the step
    multiplier_spread: float = 1e10  # WB, kappa_Sigma. Off: inf


@dataclass(frozen=True, kw_only=True)
class WatchdogParameters:
    short: float = 0.3  # of the longest step
    trigger: float = 5  # short steps in a row. Off: inf
    steps: int = 5  # that are taken with no test
    reduction: float = 0.5  # of theta, which counts as a success even if phi is higher
    # After so many failures, a step below `creeping` leads to restoration. Off: inf.
    most_failures: float = 2
    creeping: float = 0.01


@dataclass(frozen=True, kw_only=True)
class RestorationParameters:
    # The phase begins at once if J dv leaves this share of the residual. Off: inf.
    contradiction: float = 0.5
    clearly_infeasible: float = 1e-6  # the largest residual, from which `infeasible` may be said
    feasible: float = 1e-2  # times tol: too small a residual to restore
    # The k-th phase ends at reduction^k of its first infeasibility, so that the two phases
    # cannot undo each other for long.
    reduction: float = 0.5
    largest_power: int = 10

    barrier_share: float = 0.1  # p mu is at most this share of the sum of squares
    barrier_reduction: float = 0.1
    drift: float = 10.0  # the barrier may multiply the distance from a lone bound by this
    # z stays within this factor of mu / d. It takes full steps, however short those of x are, and
    # one that sinks far lets every later direction run into its bound.
    multiplier_spread: float = 10.0
    fraction_to_boundary: float = 0.99  # WB, tau_min
    armijo: float = 1e-4
    rounding: float = 10 * EPSILON
    # Levenberg and Marquardt's regularisation.
    first_regularization: float = 1e-4
    regularization_range: tuple[float, float] = (1e-20, 1e10)
    regularization_reduction: float = 0.1

    # The violation is stationary if the predicted fall is below `stationary` of the sum of
    # squares, and p mu below `closed_gap` times that, more than `confirmations` times in a row.
    stationary: float = 1e-10
    closed_gap: float = 10.0
    confirmations: int = 1

    # A phase that opens an attempt measures in this unit the inequalities that hold at its start.
    # Least squares would trade them for the others, and may not find the way back. Off: 1.
    held_unit: float = 1e-4

    # A stationary point may be a saddle, so the phase goes on from these relative distances for
    # as long as that reduces the infeasibility. Off: ().
    perturbations: tuple[float, ...] = (1e-2, 1e-4)
    perturbation_reduction: float = 0.99
    # A last phase weights the rows as the user wrote them, and ends at this share.
    unscaled_reduction: float = 1e-3


@dataclass(frozen=True, kw_only=True)
class WarmStartParameters:
    active_sigma: float = 1e12  # Sigma of an active bound
    active_multiplier: float = 1e-5  # a start's smaller multipliers are the remains of its barrier
    reduction: float = 0.7  # of the least error, or of the fewest changes of the active set
    patience: int = 3  # steps with neither
    largest_growth: float = 1e4  # of the error
    least_margin: float = 1e-6  # from the bounds, when the barrier takes over


@dataclass(frozen=True)
class Attempt:
    """The initial point and the strategy of the first run, or of a restart."""

    name: str
    margin: float = START_MARGIN  # how far inside the bounds to start
    perturbation: float = 0.0  # how far from x0, relative to max(1, |x0|)
    is_adaptive: bool = True  # or else mu is monotone
    restoration: float = 1.0  # the share of the infeasibility to restore to before the first step


@dataclass(frozen=True, kw_only=True)
class FilterParameters:
    newton: NewtonParameters = NewtonParameters()
    barrier: BarrierParameters = BarrierParameters()
    acceptance: AcceptanceParameters = AcceptanceParameters()
    line_search: LineSearchParameters = LineSearchParameters()
    watchdog: WatchdogParameters = WatchdogParameters()
    restoration: RestorationParameters = RestorationParameters()
    warm_start: WarmStartParameters = WarmStartParameters()

    # The slacks' bounds are widened by this share of tol, to leave room between inequalities that
    # touch: WB, section 3.5. Off: 0.
    slack_relaxation: float = 0.1
    least_squares_rows: int = 3000  # with more, the first y is not worth a factorisation
    largest_multiplier: float = 1e3  # WB, lambda_max: a larger estimate is discarded
    # At a feasible point with no acceptable step, the filter and the Hessian are reset so many
    # times, unless the objective has fallen by the relative amount. Off: 0.
    most_resets: int = 3
    reset_fall: float = 1e-6

    # The next is taken when one fails. Checkpoints refer to them by position. Off: the first alone.
    attempts: tuple[Attempt, ...] = (
        Attempt("from x0"),
        Attempt("with restoration first", is_adaptive=False, restoration=1e-7),
        Attempt("from a point near x0", margin=0.1, perturbation=0.1),
        Attempt("from a point further from x0", margin=0.3, perturbation=1.0, restoration=1e-2),
        Attempt("from a point far from x0", margin=0.3, perturbation=10.0),
    )
    linear: float = 1e-9  # a relative change of J that counts as none


DEFAULT = FilterParameters()
