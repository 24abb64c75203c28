"""Sizes that no real graph reaches, and that only damaged or hostile files ask for."""

from kg_retriever.errors import KGRetrieverError

MAX_FIELD_BYTES = 16 << 20
MAX_NESTING = 100
MAX_COLUMNS = 10_000
MAX_ERRORS_IN_A_LINE = 1_000
MAX_SHEET_CELLS = 50_000_000
ALWAYS_UNPACKED_BYTES = 64 << 20
MAX_COMPRESSION_RATIO = 200
MAX_EXPANSION = 20


def field_too_long(where: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"{where}: a field is longer than the limit of {MAX_FIELD_BYTES >> 20} MiB. "
        "Shorten it, or look for a missing quote or line end."
    )


def nested_too_deep(where: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"{where}: the nesting is deeper than the limit of {MAX_NESTING} levels. Flatten it."
    )


def too_many_columns(name: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Check its line ends, or pass "
        "delimiter= (--delimiter)."
    )


def is_too_sparse(cells: int, given: int) -> bool:
    return cells > max(MAX_SHEET_CELLS // 10, 100 * given)


def check_density(where: str, cells: int, given: int) -> None:
    """Short rows are padded, so a small file with a wide header could fill the memory."""
    if is_too_sparse(cells, given):
        raise KGRetrieverError(
            f"{where}: the table is past the limit of 100 cells for each one that is given. "
            "Remove the columns that are not needed."
        )


def check_expansion(name: str, size: int, expanded: int) -> None:
    """For what is spelled once and used often, such as a prefix."""
    if expanded > max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * size):
        raise KGRetrieverError(
            f"{name} expands to more than the limit of {MAX_EXPANSION} times its size. Shorten its "
            "prefixes or repeated texts."
        )


class Allowance:
    """What one stored file may unpack to. The members of an archive share it."""

    def __init__(self, name: str, size: int) -> None:
        self._name, self._size, self._total = name, size, 0
        self._parts: dict[object, int] = {}

    def claim(self, part: object, size: int) -> None:
        """That much for one part in all, however often it is read."""
        if (more := size - self._parts.get(part, 0)) > 0:
            self._parts[part] = size
            self._total += more
        if self._total > max(ALWAYS_UNPACKED_BYTES, MAX_COMPRESSION_RATIO * self._size):
            raise KGRetrieverError(
                f"{self._name} unpacks to more than the limit of {MAX_COMPRESSION_RATIO} times its "
                "size. If you trust it, decompress it first, or save it as CSV."
            )
