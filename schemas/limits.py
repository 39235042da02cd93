"""The most that an input may hold. Each lies well above real files, and bounds time and memory."""

from annuitas.valuation.errors import InputError

MIB = 2**20

POLICIES = 200_000_000
ROWS = 5_000_000
"""In any table but the portfolio."""
COLUMNS = 2_000
FIELD = 100_000
"""Characters."""
LINE = 2 * MIB
HEADER_ROW = 100
FILES = 500

TABLE_BYTES = 512 * MIB
"""Any text table but the portfolio, unpacked."""
DOCUMENT_BYTES = 32 * MIB
"""An XML, JSON or Human Mortality Database file."""
CONFIG_BYTES = MIB
NESTING = 32

UNPACKED_BYTES = 1024 * MIB
"""A workbook or a zip archive."""
PACKING_RATIO, PACKED_FREELY = 200, 64 * MIB
"""Beyond the second, nothing may unpack to more than this many times its size."""
ARCHIVE_MEMBERS = 10_000
SHEET_CELLS = 40_000_000

PRODUCTS = 1_000
LOADINGS = 50
SEGMENTS = 200


def require(count: int, limit: int, source: object, what: str, cure: str) -> None:
    if count > limit:
        raise exceeded(limit, source, what, cure)


def exceeded(limit: int, source: object, what: str, cure: str) -> InputError:
    return InputError(f"{source} has more than the limit of {limit:,} {what}. {cure}")


def require_unpacks(unpacked: int, packed: int, source: object) -> None:
    if unpacked > max(PACKED_FREELY, PACKING_RATIO * packed):
        raise InputError(
            f"{source} unpacks to more than the limit of {PACKING_RATIO} times its size, which "
            "real data do not. If it is what you mean to use, save it as a plain CSV file."
        )
