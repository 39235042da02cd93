"""The auditor's pack: one archive with a run's report, templates, results and sample workings."""

import hashlib
import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from annuitas.reports.layout.export import write_csv_parts
from annuitas.reports.workings.workbook import Explained
from annuitas.schemas.files import checksums, replacing
from annuitas.schemas.store.run import KEYS, MANIFEST, REPORT_HASHES, StoredRun

VIEWS = (
    *("totals", "results", "policies", "rejects", "cash_flows", "sensitivities", "movement"),
    *("analysis_of_change", "policy_changes", "anomalies", "experience", "simulated_paths"),
    *("profit_sharing", "provision_changes", "ifrs17_groups", "ifrs17_policies"),
    *("ifrs17_movements", "ifrs17_recognised", "ifrs17_payments", "ifrs17_curves"),
)
READ_ME = """\
The valuation at {day}, run {run}.

valuation.pdf, valuation.html   The report
templates.xlsx, templates.csv   The Solvency II templates; at a quarter-end, the quarterly ones too
ifrs17*                         With IFRS 17: its groups, disclosures and bridge, and the journal
data/                           The stored views as CSV; results.csv has each policy's reserve
workings/                       A workbook with live formulas for each policy of a random sample,
                                drawn with seed {seed}: one of each product first, and then any
inputs/                         The configuration and the assumption files
manifest.json                   The inputs' hashes, the settings and the software's versions
SHA256SUMS                      The hash of every file here, for `sha256sum --check`
"""


def write_pack(
    run: StoredRun, reports: Iterable[Path], workings: Iterable[Explained], seed: int, path: Path
) -> None:
    """The same run, sample and software give the same bytes."""
    hashes, created = {}, run.manifest().created_at.timetuple()[:6]
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:

        def add(name: str, content: io.BufferedIOBase) -> None:
            hashes[name] = hashlib.file_digest(content, "sha256").hexdigest()
            content.seek(0)
            entry = zipfile.ZipInfo(name, created)
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o600 << 16
            with archive.open(entry, "w", force_zip64=name.startswith("data/")) as member:
                shutil.copyfileobj(content, member)

        text = READ_ME.format(day=run.valuation_date, run=run.id, seed=seed)
        add("README.txt", io.BytesIO(text.encode()))
        for name, content in _contents(run, reports, workings, draft.parent):
            add(name, content)
        add(REPORT_HASHES, io.BytesIO(checksums(hashes).encode()))


def _contents(
    run: StoredRun, reports: Iterable[Path], workings: Iterable[Explained], scratch: Path
) -> Iterator[tuple[str, io.BufferedIOBase]]:
    files = {path.name: path for path in (*reports, run.folder / MANIFEST)}
    files |= {name: run.folder / name for name in run.manifest().files if "/" in name}
    for name, path in files.items():
        with path.open("rb") as file:
            yield name, file
    for view in filter(run.parts, VIEWS):
        with tempfile.TemporaryFile(dir=scratch) as table:
            write_csv_parts(run.scan(view).drop(KEYS), table)
            table.seek(0)
            yield f"data/{view}.csv", table
    for number, explained in enumerate(workings, start=1):
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", explained.working.policy["policy_id"])[:60]
        yield f"workings/{number:03}_{safe}.xlsx", io.BytesIO(explained.workbook())
