"""Sizes that no real graph reaches, and that only damaged or hostile files ask for."""

from kg_retriever.errors import KGRetrieverError

MAX_FIELD_BYTES = 16 << 20
MAX_NESTING = 100
MAX_COLUMNS = 10_000
MAX_SHEET_CELLS = 50_000_000
ALWAYS_UNPACKED_BYTES = 64 << 20
MAX_COMPRESSION_RATIO = 200


def field_too_long(where: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"{where}: a field is longer than the limit of {MAX_FIELD_BYTES >> 20} MiB. "
        "Shorten it, or look for a missing quote or line end."
    )


def nested_too_deep(where: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"{where}: the nesting is deeper than the limit of {MAX_NESTING} levels. Flatten it."
    )


def check_density(where: str, cells: int, given: int) -> None:
    """Short rows are padded, so a small file with a wide header could fill the memory."""
    if cells > max(MAX_SHEET_CELLS // 10, 100 * given):
        raise KGRetrieverError(
            f"{where}: the table is past the limit of 100 cells for each one that is given. "
            "Remove the columns that are not needed."
        )


def check_unpacked_size(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_COMPRESSION_RATIO * packed):
        raise KGRetrieverError(
            f"{name} unpacks to more than the limit of {MAX_COMPRESSION_RATIO} times its size. "
            "If you trust it, decompress it first, or save it as CSV."
        )
