"""A stored run's reports: written aside, and then moved into its folder with their hashes."""

from collections.abc import Iterable
from pathlib import Path

from annuitas.reports.ifrs17.workbook import write_ifrs17
from annuitas.reports.layout.rendering import PangoMissing, write_pdf
from annuitas.reports.pack import write_pack
from annuitas.reports.qrt.workbook import write_templates
from annuitas.reports.valuation.report import report_page
from annuitas.reports.workings.workbook import Explained
from annuitas.schemas.files import checksums, sha256, write_whole
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.run import PACK, REPORT_HASHES, StoredRun
from annuitas.valuation.errors import InputError


def write_reports(run: StoredRun) -> tuple[list[Path], list[str]]:
    """The files that were written, and the reason for any that was not."""
    run.require_policies()
    root = run.store_root
    again = f'annuitas report --store "{root}" --run {run.id}'
    store, shortfalls = StoreFolder(root), []
    try:
        with store.workspace() as scratch:
            page = report_page(run)
            html = scratch / "valuation.html"
            pdf = scratch / "valuation.pdf"
            write_whole(html, page)
            drafts = [html, *write_templates(run, scratch), *write_ifrs17(run, scratch)]
            try:
                write_pdf(page, pdf)
                drafts.insert(1, pdf)
            except PangoMissing as missing:
                shortfalls = [f"{missing} The run and its HTML report are kept. Then run: {again}"]
            return _place(store, run, drafts), shortfalls
    except Exception as error:  # whatever failed, the user must learn that the valuation is safe
        raise InputError(
            f"The valuation is stored as {run.id}, but its report failed "
            f"({type(error).__name__}: {error}). To write it again, run: {again}"
        ) from error


def place_pack(
    run: StoredRun,
    reports: list[Path],
    workings: Iterable[Explained],
    seed: int,
    output: Path | None,
) -> Path:
    """Write the pack to `output`, or else beside the run's `reports`."""
    if output:
        write_pack(run, reports, workings, seed, output)
        return output
    store = StoreFolder(run.store_root)
    with store.workspace() as scratch:
        write_pack(run, reports, workings, seed, scratch / PACK)
        return _place(store, run, [scratch / PACK])[0]


def _place(store: StoreFolder, run: StoredRun, drafts: list[Path]) -> list[Path]:
    """Files that are not written again keep their hashes."""
    hashes, listed = drafts[0].with_name(REPORT_HASHES), run.reports / REPORT_HASHES
    new = {path.name: sha256(path) for path in drafts}
    with store.locked():
        lines = listed.read_text("utf-8", "replace").splitlines() if listed.exists() else []
        names = {path.name for path in run.reports.glob("*")}
        kept = {line[66:]: line[:64] for line in lines if line[66:] in names}
        hashes.write_bytes(checksums(kept | new).encode())
        listed.unlink(missing_ok=True)
        for draft in (*drafts, hashes):
            store.place(draft, run.reports / draft.name)
    return [run.reports / draft.name for draft in drafts]
