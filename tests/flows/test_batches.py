"""Any split of a book, here or on Dask, gives the same cents."""

import pickle
import sys

import polars as pl
import pytest

from annuitas.flows.run.job import plan
from annuitas.flows.run.runner import Runner
from annuitas.flows.run.steps import run_steps
from annuitas.schemas.config.load import load_config
from annuitas.valuation.errors import InputError
from tests.helpers import HEAD, POLICIES
from tests.two_months import DAYS, assert_same, run, two_months

pytestmark = pytest.mark.usefixtures("no_catalogue")


def test_every_view_is_the_same_for_any_batch_size(project, monkeypatch):
    book = two_months(project)
    monkeypatch.setattr("annuitas.schemas.tabular.text.BLOCK", 30_000)
    whole = [run(book, "whole", day) for day in DAYS]
    assert whole[1].read("runs")["rejected_count"].item() == 3
    assert_same(run(book, "store", DAYS[0], "--batch-size", 1100), whole[0])
    for size, parts in ((1100, 3), (450, 7), (10_000, 1)):
        split = run(book, "store", DAYS[1], "--batch-size", size)
        assert len(split.parts("results")) == parts
        assert_same(split, whole[1])
    assert (
        book.one("SELECT count(*) FROM history.results WHERE valuation_date = '2025-12-31'") == 3039
    )
    book.command("verify", "--recompute", "--run", DAYS[0]).ok()


def test_batches_may_be_empty_and_a_fault_in_one_stops_the_run(project):
    assert_same(run(project, "a", DAYS[0], "--batch-size", 1), run(project, "b", DAYS[0]))
    project.write("policies.csv", POLICIES.replace("004", "001"))
    assert "is a duplicate" in project.run("--batch-size", 1).refusal()
    assert not list(project.store.glob("*/*"))


def test_dask_needs_prefect_and_its_extra(project, monkeypatch):
    from annuitas.flows.prefect.dask_cluster import task_runner
    from annuitas.schemas.policies.batches import Batching

    assert project.run("--workers", 2).status == 2
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with (
        pytest.raises(ValueError, match=r"pip install '.\[dask\]'"),
        task_runner(Batching(workers=2)),
    ):
        pass


class Cluster(Runner):
    """As on Dask, each worker gets copies. Its extract is the `copy`, if one is given."""

    def __init__(self, copy=None):
        self.copy, self.spans = copy, []

    def each(self, step, batches, /, *shared):
        if step.__name__ != "read":
            return super().each(step, batches, *shared)
        sent = pickle.dumps((self.copy or shared[0], *shared[1:]))
        found = [step(span, *pickle.loads(sent)) for span in batches]
        self.spans = [own and own.rows for own in found]
        return found

    def run(self, project):
        config = load_config(project.config, overrides={"batches": {"workers": 3}})
        return run_steps(plan(config), False, self).stored


def test_workers_read_their_own_spans_only_of_the_very_file(project):
    book = two_months(project)
    whole, stale = run(book, "whole", DAYS[0]), book.folder / "stale.parquet"
    rows = pl.read_parquet(book.folder / "12.parquet")
    rows.with_columns(pl.col("payment") * 2).write_parquet(stale)
    for copy, spans in (
        (None, [666, 667, 667]),
        (stale, [None] * 3),
        (book.folder / "missing.parquet", [None] * 3),
    ):
        assert_same((cluster := Cluster(copy)).run(book), whole)
        assert cluster.spans == spans


@pytest.mark.parametrize("blank_rows", [0, 20])
def test_a_totals_row_is_found_whichever_span_has_it(project, blank_rows):
    rows = pl.read_csv(POLICIES.encode(), infer_schema=False)
    total = pl.DataFrame({"policy_id": ["Total"], "payment": ["9999"]})
    whole = pl.concat([rows, total, rows.clear(blank_rows)], how="diagonal")
    whole.write_parquet(project.folder / "policies.parquet")
    project.configure("[tolerance]\nrejected_rows = 1\n", head=HEAD.replace(".csv", ".parquet"))
    with pytest.raises(InputError, match="Rows may be missing"):
        Cluster().run(project)
