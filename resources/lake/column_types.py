"""The Arrow types that the tables share."""

import pyarrow as pa

TEXT, ID, COUNT, FLAG = pa.string(), pa.int64(), pa.int32(), pa.bool_()
TIME = pa.timestamp("us")
TEXTS = pa.list_(TEXT)
