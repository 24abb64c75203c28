"""Small files that ask for gigabytes are refused, in a process that has only 2 GiB."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

LOADER = """
import resource, sys
from kg_retriever import KGRetrieverError, load_graph
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
for path in sys.argv[1:]:
    try:
        print(path, "loaded", len(load_graph(path)))
    except KGRetrieverError as error:
        print(error)
"""
ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><office:body><office:spreadsheet>
<table:table table:name="A"><table:table-row table:number-rows-repeated="1000000">
<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>
</table:table-row></table:table></office:spreadsheet></office:body></office:document-content>"""


def write_bombs(folder):
    column = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 1_000_000])
    table = pa.table({"head": column, "tail": column})
    pq.write_table(
        table,
        folder / "a.parquet",
        compression="zstd",
        store_schema=False,
        write_statistics=False,
        dictionary_pagesize_limit=1 << 24,
    )
    facts = "".join(f":a :r :b{n} .\n" for n in range(5_000))
    (folder / "prefix.ttl").write_text(f"@prefix : <http://x/{'x' * 700_000}> .\n{facts}")
    deep = "<<( <a> <r> # )>>\n" * 50_000
    (folder / "deep.ttl").write_text(f"<a> <r> {deep} 1 {')>> ' * 50_000} .")
    with zipfile.ZipFile(folder / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", ODS)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["AW1000000"] = "head", "x"
    book.save(folder / "a.xlsx")
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        for number in range(5):
            archive.writestr(
                f"{number}.csv", b"head,tail\n" + (b"a," + b"b" * 998 + b"\n") * 15_000
            )
    return sorted(folder.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_each_is_refused_by_name(tmp_path):
    paths = write_bombs(tmp_path)
    command = [sys.executable, "-c", LOADER, *paths]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for path, line in zip(paths, lines, strict=True):
        assert path.name in line and "limit of" in line


@pytest.mark.parametrize("name", ["a.nt", "a.ttl"])
def test_marks_in_flat_literals_are_no_nesting(read, name):
    assert len(read(name, "".join(f'<x:a> <x:r> "<<( {n}" .\n' for n in range(1000)))) == 1000
