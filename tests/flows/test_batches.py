"""Any split of a book, here or on Dask, gives the same cents."""

import pickle
import sys

import pytest

from annuitas.flows.run.job import plan
from annuitas.flows.run.runner import Runner
from annuitas.flows.run.steps import run_steps
from annuitas.schemas.config.load import load_config
from tests.helpers import POLICIES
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


def test_workers_read_their_own_spans_of_a_parquet_file(project, monkeypatch):
    """As on a cluster, each works on copies. One that lacks the file leaves it to the run."""
    spans = []

    class Cluster(Runner):
        def each(self, step, batches, /, *shared):
            if step.__name__ != "read":
                return super().each(step, batches, *shared)
            found = [step(span, *pickle.loads(pickle.dumps(shared))) for span in batches]
            spans.append([own and own.rows for own in found])
            return found

    book = two_months(project)
    whole = run(book, "whole", DAYS[0])
    config = load_config(book.config, overrides={"batches": {"workers": 3}})
    assert_same(run_steps(plan(config), False, Cluster()).stored, whole)
    monkeypatch.setattr("annuitas.schemas.policies.batches.parquet_rows", lambda path: 0)
    assert_same(run_steps(plan(config), False, Cluster()).stored, whole)
    assert spans == [[666, 667, 667], [None] * 3]
