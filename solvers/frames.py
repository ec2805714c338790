"""Results as pandas tables. Only this file imports pandas, and only when asked."""

from collections.abc import Mapping
from typing import Any

from agecode.formulations.errors import AgecodeError


def data_frame(columns: Mapping[str, Any]) -> Any:
    try:
        import pandas
    except ImportError:
        raise AgecodeError("to_frame needs pandas: pip install pandas.") from None
    # Left to itself, pandas would turn the symbols 1 and 2.5 into floats, and None into NaN.
    mixed = len(set(map(type, columns.get("symbol", ())))) > 1
    symbols = {"symbol": pandas.Series(columns["symbol"], dtype=object)} if mixed else {}
    return pandas.DataFrame({**columns, **symbols})
