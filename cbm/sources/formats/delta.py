"""Reading a Delta table through its log, with deltalake."""

import fsspec
import pyarrow as pa
import pyarrow.compute as pc
from fsspec.implementations.local import LocalFileSystem

from cbm.sources.formats.files import DataFile, without_secrets
from cbm.sources.formats.grids import CONTEXT
from cbm.sources.formats.limits import check_shapes
from cbm.support.errors import InputError

_CLOUD_SCHEMES = {"s3", "gs", "abfs"}
_S3_OPTIONS = {
    "key": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "token": "aws_session_token",
    "endpoint_url": "aws_endpoint_url",
}


def read_delta(folder: DataFile) -> pa.Table:
    """The newest version. As with folders such as `site=north`, a partition column is no measurement by default."""
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise InputError(
            f"{folder.label} is a Delta table, which takes the package deltalake. Run: pip install deltalake"
        ) from None
    try:
        table = DeltaTable(_address(folder), storage_options=_storage_options(folder.filesystem))
        width, stored = len(table.schema().fields), pa.table(table.get_add_actions())["num_records"]
        check_shapes(folder.label, [(pc.sum(stored).as_py() or 0, width)])
        reader, batches, rows = pa.RecordBatchReader.from_stream(table.scan()), [], 0
        for batch in reader:  # A log need not count its rows.
            check_shapes(folder.label, [(rows := rows + len(batch), width)])
            batches.append(batch)
        partitions = table.metadata().partition_columns
    except InputError:
        raise
    except Exception as error:  # deltalake's own, and those of the store beneath it.
        raise InputError(
            f"{folder.label}: the Delta table cannot be read ({without_secrets(str(error)).strip().rstrip('.')}). "
            "Check that it is whole and that you may read it. If it uses a new feature, upgrade deltalake."
        ) from None
    fields = (field.with_metadata(CONTEXT) if field.name in partitions else field for field in reader.schema)
    return pa.Table.from_batches(batches, reader.schema).cast(pa.schema(map(_without_views, fields)))


def _without_views(field: pa.Field) -> pa.Field:
    """Arrow cannot filter them."""
    if pa.types.is_string_view(field.type):
        return field.with_type(pa.large_string())
    return field.with_type(pa.large_binary()) if pa.types.is_binary_view(field.type) else field


def _address(folder: DataFile) -> str:
    if isinstance(folder.filesystem, LocalFileSystem):
        return folder.path
    protocol = folder.filesystem.protocol
    if schemes := _CLOUD_SCHEMES.intersection([protocol] if isinstance(protocol, str) else protocol):
        return f"{schemes.pop()}://{folder.path}"
    raise InputError(
        f"{folder.label} is a Delta table, which is read only from a disk, S3, Azure or Google Cloud Storage. "
        "Mount its folder, or copy it whole to one of these."
    )


def _storage_options(filesystem: fsspec.AbstractFileSystem) -> dict[str, str]:
    """deltalake has clients of its own, which read the environment but not fsspec's configuration."""
    given = filesystem.storage_options if "s3" in filesystem.protocol else {}
    options = {theirs: given[ours] for ours, theirs in _S3_OPTIONS.items() if given.get(ours)}
    return options | ({"allow_http": "true"} if options.get("aws_endpoint_url", "").startswith("http:") else {})
