"""Reads a Parquet file as a table, with the index that pandas saved as its first column."""

import pyarrow as pa
import pyarrow.parquet as pq

from hpcrun.errors import InputError
from hpcrun.tables.archives import Allowance
from hpcrun.tables.cells import Table, cell_text, check_shape

PARQUET = b"PAR1"


def parquet_table(data: bytes, source: str, allowance: Allowance) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_size(file.metadata, source, allowance)
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        # As a dictionary, a long text that every row repeats is held once.
        content = pq.ParquetFile(pa.BufferReader(data), read_dictionary=flat).read(flat, use_threads=False)
        named = sorted(zip(content.column_names, content.columns, strict=True), key=lambda pair: pair[0] not in index)
        columns = [["" if name.startswith("__index_level_") else name, *_texts(column)] for name, column in named]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: a damaged Parquet file ({error})") from error
    return Table.of_rows(source, [list(cells) for cells in zip(*columns, strict=True)])


def _check_size(metadata: pq.FileMetaData, source: str, allowance: Allowance) -> None:
    check_shape(metadata.num_rows, metadata.num_columns, source)
    cells = metadata.num_rows * metadata.num_columns
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    allowance.spend(max(unpacked, 8 * cells), source)


def _texts(column: pa.ChunkedArray) -> list[str]:
    if not pa.types.is_dictionary(column.type):
        return list(map(cell_text, column.to_pylist()))
    texts = []
    for chunk in column.chunks:
        words = list(map(cell_text, chunk.dictionary.to_pylist()))
        texts += ["" if index is None else words[index] for index in chunk.indices.to_pylist()]
    return texts
