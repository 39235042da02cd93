"""What differs between the inputs and the assumptions of two runs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from annuitas.schemas.config.model import Config
from annuitas.schemas.files import InputFile, file_name
from annuitas.schemas.store.manifest import Difference, Manifest

INPUTS, ASSUMPTIONS = "inputs", "assumptions"
MATURITIES = (1, 5, 10, 20, 30, 50)


def differences(
    before: Manifest, after: Manifest, curves: tuple[pl.DataFrame, pl.DataFrame]
) -> list[Difference]:
    """`curves` are the two runs' views of that name."""
    return [
        *_unlike(INPUTS, _files(before), _files(after)),
        *_unlike(INPUTS, _software(before), _software(after)),
        *_unlike(ASSUMPTIONS, _settings(before), _settings(after)),
        *_unlike(ASSUMPTIONS, *map(_spot_rates, curves)),
    ]


def _unlike(section: str, before: Mapping[str, str], after: Mapping[str, str]) -> list[Difference]:
    pairs = ((item, before.get(item), after.get(item)) for item in {**before, **after})
    return [Difference(section, *pair) for pair in pairs if pair[1] != pair[2]]


def _named(file: InputFile) -> str:
    return f"{file_name(file.path)} ({file.sha256[:12]})"


def _files(manifest: Manifest) -> dict[str, str]:
    by_role: dict[str, list[str]] = {}
    for file in manifest.inputs:
        by_role.setdefault(file.role, []).append(_named(file))
    return {f"{role} file": ", ".join(names) for role, names in by_role.items()}


def _software(manifest: Manifest) -> dict[str, str]:
    versions = manifest.versions | {"the engine": str(manifest.engine_version)}
    return {f"version of {name}": version for name, version in versions.items()}


def _settings(manifest: Manifest) -> dict[str, str]:
    """By their keys in the configuration. A loading has those in which it changes the basis."""
    # Through the model, so that a key that an earlier release lacked counts as its default.
    resolved = Config.from_dump(manifest.configuration).resolved()
    bases = resolved.pop("bases")
    del resolved["valuation_date"], resolved["portfolio"]
    if ifrs17 := resolved["ifrs17"]:  # these files are inputs, and not every date reads them
        ifrs17 |= {"ledger": None, "opening": {"date": (ifrs17["opening"] or {}).get("date")}}
    # A file counts by its content, so a new table under the old name is a change.
    files = {str(Path(file.path)): _named(file) for file in manifest.inputs}
    resolved["segments"] = {each.pop("name"): each for each in resolved["segments"]}
    settings = dict(_flat(resolved, files))
    settings["solvency.regime"] = str(manifest.solvency.regime)
    settings["loadings"] = ", ".join(basis["name"] for basis in bases[1:]) or "none"
    last: dict[str, str] = {}
    for number, basis in enumerate(bases):
        name = basis.pop("name")
        basis["curve"]["shift"] = basis.pop("shifts")
        for part in (basis, *basis["segments"].values()):
            part["mortality"]["scale"] = part.pop("scales")
        basis["segments"] = {
            segment: {key: part[key] for key in ("mortality", "expenses")}
            for segment, part in basis["segments"].items()
        }
        own, prefix = dict(_flat(basis, files)), f"loadings.{name}." if number else ""
        settings |= {prefix + key: value for key, value in own.items() if last.get(key) != value}
        last = own
    return settings


def _flat(
    table: Mapping[str, Any], files: Mapping[str, str], prefix: str = ""
) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, files, f"{prefix}{key}.")
        elif value not in (None, []):
            items = value if isinstance(value, list) else [value]
            words = (str(item).lower() if isinstance(item, bool) else str(item) for item in items)
            yield prefix + key, ", ".join(files.get(word, word) for word in words)


def _spot_rates(curves: pl.DataFrame) -> dict[str, str]:
    chosen = pl.col("month").is_in([12 * years for years in MATURITIES])
    points = curves.filter(chosen, basis="best_estimate").select("month", "rate")
    return {f"spot rate, year {month // 12}": f"{rate:.4%}" for month, rate in points.rows()}
