"""Damaged and oversized inputs end in a result or a clear error."""

import gzip
import io
import json
import os
import random
import sys
import zipfile
from contextlib import suppress

import polars as pl
import pytest
import xlsxwriter

import annuitas as an
from annuitas.schemas.config.load import load_config
from tests.dialects import SLOVAK, TYPED, Dialect, read
from tests.helpers import FLAT, HEAD, MAKEHAM, POLICIES, ROOT, hmd_file, spawn

XTBML = """<XTbML><ContentClassification><ContentType>Annuitant Mortality</ContentType>
</ContentClassification><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="98">0.3</Y><Y t="99">0.5</Y><Y t="100">1</Y></Axis></Values></Table></XTbML>"""
ROUNDS = int(os.environ.get("ANNUITAS_FUZZ_ROUNDS", 60))
PIECES = [
    *"\"',;\t|\r\n\0.-/ 09e<>=[]{}%€ž\ufeff",
    "1e999",
    "nan",
    "99999999999999999999",
    "31.2.",
    "\n\n",
    "^a$",
    "*",
]


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.choice([1, 1, 2, 5])):
        at = draw.randrange(len(data) or 1)
        other = draw.choice(
            [draw.choice(PIECES).encode(), draw.randbytes(1), b"", data[max(0, at - 20) : at]]
        )
        data[at : at + draw.choice([0, 1, 1, 8, 10**6 if draw.random() < 0.2 else 2])] = other
    return bytes(data)


def mutated_inside(data, draw):
    """A whole archive, with one of its parts changed."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(out := io.BytesIO(), "w") as copy,
    ):
        chosen = draw.choice(
            [name for name in source.namelist() if name.startswith("xl/") and "theme" not in name]
        )
        for name in source.namelist():
            copy.writestr(
                name, mutated(source.read(name), draw) if name == chosen else source.read(name)
            )
    return out.getvalue()


def eiopa_workbook(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("RFR_spot_no_VA")
        sheet.write_column("B2", [None, None, "Coupon_freq", "LLP", "UFR", 1, 2, 3])
        sheet.write_column("C2", ["Euro", "EUR_31_12_2025_SWP", 1, 20, 3.3, 0.02, 0.021, 0.022])
    return path


def text(content):
    return lambda path: path.write_bytes(content.encode())


SEEDS = {
    "policies": (text(POLICIES), read),
    "slovak": (lambda path: SLOVAK.write(path, TYPED), read),
    "utf-16": (
        lambda path: Dialect("utf-16", "\t", dates="american", quoted=True).write(path, TYPED),
        read,
    ),
    "gzip": (lambda path: Dialect(gzipped=True).write(path, TYPED), read),
    "parquet": (TYPED.write_parquet, read),
    "workbook": (lambda path: Dialect(workbook="typed").write(path, TYPED), read),
    "eiopa": (eiopa_workbook, lambda path: an.load_curve(kind="eiopa", file=path)),
    "swaps": (
        text("maturity,rate\n1,0.02\n5,0.025\n20,0.03\n"),
        lambda path: an.load_curve(kind="smith_wilson", file=path, ufr=0.033),
    ),
    "ecb": (
        text("parameter,value\nBETA0,1.2\nBETA1,0.5\nBETA2,1\nBETA3,7\nTAU1,1\nTAU2,15\n"),
        lambda path: an.load_curve(kind="svensson", file=path),
    ),
    "life table": (text("age,male,female\n98,0.3,0.2\n99,0.5,0.4\n100,1,1\n"), an.life_table),
    "xtbml": (text(XTBML), lambda path: an.load_mortality(kind="table", file=path)),
    "hmd": (
        lambda path: hmd_file(
            path, "Death rates", [[0.1, 0.2, 0.3]] * 2, [80, 81, 82], [2000, 2001]
        ),
        lambda path: an.load_mortality(kind="table", file=path, closing="next_age"),
    ),
    "fit": (
        text(
            json.dumps(
                json.loads((ROOT / "sample_portfolio/slovakia_lee_carter.json").read_bytes())[
                    "male"
                ]
            )
        ),
        lambda path: an.load_mortality(kind="lee_carter", file=path),
    ),
    "configuration": (
        text(
            HEAD
            + FLAT
            + MAKEHAM
            + '[reading.portfolio]\nencoding = "cp1250"\n[schedule]\ntimezone = '
            '"UTC"\npoll = "5m"\n'
        ),
        load_config,
    ),
}


@pytest.mark.parametrize("name", SEEDS)
def test_fuzzed_files_give_a_result_or_a_clear_error(tmp_path, name):
    (write, load), path, draw = SEEDS[name], tmp_path / "file", random.Random(name)
    write(path)
    load(path)
    whole, results = path.read_bytes(), 0
    for _ in range(ROUNDS):
        inside = whole.startswith(b"PK") and draw.random() < 0.8
        path.write_bytes((mutated_inside if inside else mutated)(whole, draw))
        with suppress(an.InputError):
            load(path)
            results += 1
    assert results < ROUNDS


def archive(name, content):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
    return out.getvalue()


def far_cell():
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "policy_id")
        sheet.write("XFD1048576", 1)
    return out.getvalue()


def null_rows():
    pl.select(policy_id=pl.repeat(None, 70_000_000, dtype=pl.Boolean)).write_parquet(
        out := io.BytesIO()
    )
    return out.getvalue()


OVERSIZED = {
    "times its size": ("policies", lambda: gzip.compress(b"0,\n" * 5_000_000) * 20),
    "unpacks to more": ("policies", lambda: archive("xl/a.xml", b" " * 70_000_000)),
    "200 times": ("policies", null_rows),
    "cells in a sheet": ("policies", far_cell),
    "bytes in a line": ("policies", lambda: b"a" * 40_000_000),
    "100,000 characters": ("policies", lambda: POLICIES.replace("002", "2" * 100_001).encode()),
    "2,000 columns": ("policies", lambda: ",".join(f"c{n}" for n in range(2001)).encode()),
    "5,000,000 rows": ("mortality", lambda: b"age,unisex\n" + b"1,1\n" * 5_000_001),
    "entities": ("mortality", lambda: b'<!DOCTYPE a [<!ENTITY a "aa">]><XTbML>&a;</XTbML>'),
    "levels of nesting": ("mortality", lambda: b"<XTbML>" + b"<a>" * 1_000_000),
    "32 levels": ("configuration", lambda: b"a = " + b"[" * 100_000),
    "1,000 products": (
        "configuration",
        lambda: "".join(f"[products.P{n}]\n" for n in range(1001)).encode(),
    ),
    "50 loadings": ("configuration", lambda: b'[[loadings]]\nname = "a"\n' * 51),
}
CAPPED = """
import resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30, 3 * 2**30))
import annuitas as an
from annuitas.schemas.config.load import load_config
from tests.dialects import read
load = {"policies": read, "configuration": load_config}
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        load.get(path.suffix[1:], lambda file: an.load_mortality(kind="table", file=file))(path)
    except an.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_past_a_limit_the_refusal_is_clear_and_needs_little_memory(tmp_path):
    for number, (role, content) in enumerate(OVERSIZED.values()):
        (tmp_path / f"{number:02}.{role}").write_bytes(content())
    answer = spawn("-c", CAPPED, tmp_path, command=[sys.executable], cwd=ROOT, timeout=300)
    for words, message in zip(OVERSIZED, answer.ok().text.splitlines(), strict=True):
        assert words in message
