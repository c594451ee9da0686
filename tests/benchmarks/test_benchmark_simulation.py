import sparsenlp
from large_benchmarks.simulation_memory import Poisson, measure


def test_memory_is_linear_in_the_size():
    assert sparsenlp.check_derivatives(Poisson(15))
    (small, small_peak), (large, large_peak) = measure(31), measure(63)
    assert small.status == large.status == "optimal"
    assert large_peak / large.x.size <= 1.1 * small_peak / small.x.size
