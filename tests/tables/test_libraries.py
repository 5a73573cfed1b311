"""Arrow, xarray and Dask as sources of tables, and columns matched by name."""

from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import robustgauss as rg
from robustgauss.tables.checks import check_cov, check_mean
from robustgauss.tables.labels import aligned, frame_like
from robustgauss.tables.table import read_table

NAMES = ("age", "height", "weight")
ROWS = np.random.default_rng(0).standard_normal((300, 3)) + [0, 10, 20]
FRAME = pd.DataFrame(ROWS, columns=NAMES, index=np.arange(300) + 1000)


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


class Streamed:
    """A frame of some other library, which offers only Arrow's stream interface."""

    def __init__(self, frame):
        self.table = arrow(frame)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


class Columned:
    """A frame of some other library, which offers only an array and its columns' names."""

    def __init__(self, frame):
        self.columns, self.values = list(frame), frame.to_numpy()

    def __array__(self, dtype=None, copy=None):
        return self.values


LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "arrow": arrow,
    "batch": lambda frame: arrow(frame).to_batches()[0],
    "stream": Streamed,
    "columns": Columned,
    "xarray": xr.DataArray,
    "lazy xarray": lambda frame: xr.DataArray(frame).chunk(100),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_is_fitted_and_matched_by_name(library):
    make, expected = LIBRARIES[library], rg.recover_gaussian(FRAME)
    fit = rg.recover_gaussian(make(FRAME))
    assert fit.columns == NAMES and np.allclose(fit.cov, expected.cov)
    shuffled = make(FRAME[["weight", "age", "height"]])
    assert np.array_equal(np.asarray(aligned(shuffled, 3, NAMES).values), ROWS)
    with pytest.raises(ValueError, match="lacks column 'age' and has the unknown column 'id'"):
        aligned(make(FRAME.rename(columns={"age": "id"})), 3, NAMES)


@pytest.mark.parametrize("library", LIBRARIES)
def test_an_answer_is_in_the_tables_library_with_its_labels(library):
    blamed = np.array([None, "age"] * 150, dtype=object)
    answer = frame_like(LIBRARIES[library](FRAME), {"distance": ROWS[:, 0], "column": blamed})
    kind = {"polars": pl.DataFrame, "arrow": pa.Table, "batch": pa.Table}.get(library, pd.DataFrame)
    assert type(answer) is kind and np.array_equal(answer["distance"], ROWS[:, 0])
    if library in ("pandas", "xarray", "lazy xarray", "dask"):
        assert answer.index.equals(FRAME.index)


def test_one_row_and_numbered_columns_are_matched_too():
    row = FRAME.iloc[7, ::-1]
    assert np.array_equal(aligned(row, 3, NAMES).values, ROWS[[7]])
    assert frame_like(row, {"distance": [1.0]}).index.tolist() == [1007]
    assert np.array_equal(aligned(pd.DataFrame(ROWS)[[2, 0, 1]], 3, None).values, ROWS)


def test_a_repeated_name_is_matched_only_in_its_own_order():
    frame = pd.DataFrame(ROWS, columns=["a", "a", "b"])
    assert np.array_equal(aligned(frame, 3, ("a", "a", "b")).values, ROWS)
    with pytest.raises(ValueError, match="a name repeats"):
        aligned(frame, 3, ("a", "b", "a"))


def test_known_parameters_are_matched_by_name():
    other = FRAME[["weight", "age", "height"]]
    polars = LIBRARIES["polars"]
    for mean in (other.mean(), polars(other).mean(), xr.DataArray(other).mean("dim_0")):
        assert np.allclose(check_mean(mean, 3, NAMES), ROWS.mean(axis=0))
    for cov in (other.cov(), other.cov().iloc[::-1], polars(other.cov()), arrow(other.cov())):
        assert np.allclose(check_cov(cov, 3, NAMES), np.cov(ROWS.T))
    assert np.allclose(check_cov(other.var(), 3, NAMES), np.diag(FRAME.var()))
    assert check_mean(pd.Series([5, 6, 7]), 3, ("2", "0", "1")).tolist() == [7, 5, 6]


@pytest.mark.parametrize("wrap", [lambda t: t, lambda t: t.to_pandas(types_mapper=pd.ArrowDtype)])
def test_every_arrow_number_is_read(wrap):
    table = pa.table(
        {
            "price": [Decimal("1.25"), None],
            "wide": pa.array([Decimal("2.5"), Decimal(3)], pa.decimal256(40, 2)),
            "count": [2**60, None],
            "flag": [True, None],
            "nothing": pa.nulls(2),
        }
    )
    expected = [[1.25, 2.5, 2.0**60, 1, np.nan], [np.nan, 3, np.nan, np.nan, np.nan]]
    np.testing.assert_array_equal(read_table(wrap(table)).values, expected)
    coded = table.append_column("city", pa.array([1, 2]).dictionary_encode())
    with pytest.raises(TypeError, match="columns 'city', 'zip'"):
        read_table(wrap(coded.append_column("zip", pa.array(["1", "2"]))))


def test_a_dask_frame_may_have_nullable_and_boolean_columns():
    frame = pd.DataFrame({"n": pd.array([1, None, 3, 4]), "flag": [True, False, True, True]})
    values = read_table(dd.from_pandas(frame, npartitions=2)).values
    np.testing.assert_array_equal(values.compute(), [[1, 1], [np.nan, 0], [3, 1], [4, 1]])
    with pytest.raises(TypeError, match="column 'city'"):
        read_table(dd.from_pandas(frame.assign(city="Oslo"), npartitions=2))


def test_a_dask_backed_xarray_stays_lazy():
    def unreadable(block):
        raise AssertionError("a chunk was read")

    lazy = da.from_array(ROWS, 100).map_blocks(unreadable, meta=np.empty((0, 0)))
    assert isinstance(read_table(xr.DataArray(lazy)).values, da.Array)


@pytest.mark.parametrize("columns", [3, 2])
@pytest.mark.parametrize("resize", [lambda b: b[:-5], lambda b: np.vstack([b, b[:5]])])
def test_false_chunk_sizes_are_refused_with_a_remedy_that_works(resize, columns):
    X = da.from_array(ROWS, (100, columns)).map_blocks(resize, dtype=float)
    with pytest.raises(ValueError, match=r"declares \(100, .\).*compute_chunk_sizes"):
        rg.recover_gaussian(X)
    assert len(rg.recover_gaussian(X.compute_chunk_sizes()).kept) == len(X.compute())


@pytest.mark.parametrize(
    "change",
    [
        lambda block, rng: rng.standard_normal(block.shape),
        lambda block, rng: rng.permutation(block),
        lambda block, rng: block + 50 * (rng.random(block.shape) < 0.02),
    ],
)
def test_a_graph_that_gives_other_rows_is_refused_with_a_remedy_that_works(change):
    rng = np.random.default_rng(0)
    X = da.from_array(ROWS, 100).map_blocks(lambda block: change(block, rng), dtype=float)
    with pytest.raises(ValueError, match="other rows.*persist"):
        rg.recover_gaussian(X)
    assert rg.recover_gaussian(X.persist()).kept.mean() > 0.8


def test_a_graph_may_round_differently_on_each_pass():
    rng = np.random.default_rng(0)
    X = da.from_array(ROWS, 100).map_blocks(lambda b: b * (1 + 1e-14 * rng.random()), dtype=float)
    assert np.allclose(rg.recover_gaussian(X).mean, rg.recover_gaussian(ROWS).mean)


def test_an_objects_own_error_is_passed_on():
    class Closed:
        def __array__(self, dtype=None, copy=None):
            raise ValueError("the file is closed")

    for X in (Closed(), [Closed(), Closed()]):
        with pytest.raises(ValueError, match="^the file is closed"):
            rg.recover_gaussian(X)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_masked_matrix_is_a_table_with_gaps():
    values = read_table(np.ma.masked_array(np.matrix(ROWS), ROWS > 22)).values
    np.testing.assert_array_equal(values, np.where(ROWS > 22, np.nan, ROWS))
