"""A run's configuration again, from its manifest and its own copies of the input files."""

from annuitas.schemas.config.model import Config
from annuitas.schemas.store.run import MANIFEST, StoredRun


def stored_config(run: StoredRun) -> Config:
    """Every file of assumptions that it names is in the run's folder."""
    manifest = run.manifest()
    copies = {
        file.path: run.folder / name
        for number, file in enumerate(manifest.inputs, start=1)
        for name in manifest.files
        if name.startswith(f"inputs/{number}-")
    }
    return Config.from_dump(
        manifest.configuration | {"path": run.folder / MANIFEST, "is_stored": True}, copies
    )
