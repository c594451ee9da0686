from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from sparsenlp.problem.matrices import MatrixReader

FORMATS = [
    np.asarray,
    np.asfortranarray,
    np.ndarray.tolist,
    sparse.csr_matrix,
    *(
        getattr(sparse, f"{name}_array")
        for name in ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
    ),
]


def random_matrix(shape, seed=0):
    random = np.random.default_rng(seed)
    return random.integers(1, 9, shape) * (random.random(shape) < 0.4)


def assert_canonical(matrix, expected):
    assert type(matrix) is sparse.csr_array
    assert (matrix.dtype, matrix.indices.dtype, matrix.indptr.dtype) == ("f8", "i4", "i4")
    rebuilt = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
    assert rebuilt.has_canonical_format
    np.testing.assert_array_equal(matrix.toarray(), expected)


@pytest.mark.parametrize("convert", FORMATS)
def test_a_recurring_pattern_shares_its_indices(convert):
    A, reader = random_matrix((5, 7)), MatrixReader("J", (5, 7))
    first, second = reader.read(convert(A)), reader.read(convert(2.0 * A))
    assert_canonical(first, A)
    assert_canonical(second, 2 * A)
    assert first.indices is second.indices
    assert first.indptr is second.indptr
    assert not first.indices.flags.writeable


@pytest.mark.parametrize("convert", FORMATS)
@pytest.mark.parametrize("part", [np.asarray, np.tril, np.triu])
def test_a_hessian_comes_back_whole(convert, part):
    reader = MatrixReader("H", (6, 6), symmetric=True)
    for seed in (0, 0, 1):
        A = random_matrix((6, 6), seed)
        assert_canonical(reader.read(convert(part(A + A.T))), A + A.T)


@pytest.mark.parametrize("part", [np.tril, np.triu])
def test_a_triangle_on_the_whole_pattern(part):
    H = np.add.outer(np.arange(20.0), np.arange(20.0)) + 1
    stored = sparse.csr_array(H)
    stored.data = part(H).ravel()
    assert_canonical(MatrixReader("H", H.shape, symmetric=True).read(stored), H)
    np.testing.assert_array_equal(stored.toarray(), part(H))


@pytest.mark.parametrize("symmetric", [False, True])
def test_duplicates_are_summed_and_the_input_is_left_alone(symmetric):
    unsorted = sparse.csr_array(([5.0, 1, 2, 3], [0, 1, 0, 1], [0, 1, 4]), shape=(2, 2))
    result = MatrixReader("H", (2, 2), symmetric=symmetric).read(unsorted)
    assert_canonical(result, [[5, 2 * symmetric], [2, 4]])
    assert unsorted.indices.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("name", ["csr", "csc", "coo", "dia", "bsr"])
@pytest.mark.parametrize("symmetric", [False, True])
def test_stored_zeros_are_kept(name, symmetric):
    matrix = sparse.diags_array([np.ones(5), np.ones(4)], offsets=[0, -1], format=name)
    matrix.data[:] = 0
    assert MatrixReader("H", (5, 5), symmetric=symmetric).read(matrix).nnz == 9 + 4 * symmetric


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("empty", [np.zeros, sparse.csr_array, sparse.coo_array])
def test_a_matrix_without_entries(empty, symmetric):
    reader = MatrixReader("H", (3, 3), symmetric=symmetric)
    assert_canonical(reader.read(empty((3, 3))), np.zeros((3, 3)))


def test_a_matrix_that_the_callback_changes_in_place():
    matrix, reader = sparse.csr_array(np.eye(2)), MatrixReader("J", (2, 2))
    first = reader.read(matrix)
    matrix.data[:], matrix.indices[:] = 3, [1, 0]
    assert_canonical(reader.read(matrix), [[0, 3], [3, 0]])
    assert_canonical(first, np.eye(2))


def test_the_same_index_arrays_in_another_format():
    matrix, reader = sparse.csr_array([[1.0, 2], [0, 3]]), MatrixReader("J", (2, 2))
    reader.read(matrix)
    assert_canonical(reader.read(matrix.T), [[1, 0], [2, 3]])


def test_a_dense_pattern_only_grows():
    reader = MatrixReader("J", (1, 3))
    rows = [[1, 0, 0], [0, 0, 2], [0, 0, 0]]
    results = [reader.read(row) for row in rows]
    assert [result.indices.tolist() for result in results] == [[0], [0, 2], [0, 2]]
    assert [result.toarray()[0].tolist() for result in results] == rows


def test_a_one_dimensional_sparse_row():
    assert_canonical(MatrixReader("J", (1, 3)).read(sparse.coo_array([1, 0, 2])), [[1, 0, 2]])


def test_positions_beyond_32_bits():
    n = 100_000
    corner = sparse.coo_array(([1.0, 2], (np.int32([n - 1, 0]), np.int32([n - 2, 0]))), (n, n))
    result = MatrixReader("H", (n, n), symmetric=True).read(corner)
    assert (result.indices.tolist(), result.data.tolist()) == ([0, n - 1, n - 2], [2, 1, 1])


@pytest.mark.parametrize(
    ("matrix", "error", "text"),
    [
        (sparse.eye_array(3), ValueError, "J must have shape"),
        (np.ones(4), ValueError, "J must have shape"),
        (1j * sparse.eye_array(2), TypeError, "J must be real"),
        (sparse.csr_array(([1.0], [2], [0, 1, 1]), (2, 2)), ValueError, "J has invalid indices"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, error, text):
    with pytest.raises(error, match=text):
        MatrixReader("J", (2, 2)).read(matrix)


@pytest.mark.parametrize("convert", [np.asarray, sparse.coo_array])
def test_threads_with_different_patterns_share_a_reader(convert):
    reader = MatrixReader("J", (30, 30))

    def work(seed):
        A = random_matrix((30, 30), seed)
        for _ in range(20):
            assert_canonical(reader.read(convert(A)), A)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
