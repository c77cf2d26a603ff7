"""A payload of Kafka Connect's JSON converter, with its logical types read by its schema."""

import base64
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from gridtally.inputs.problems import quoted

_EPOCH = datetime.fromtimestamp(0, UTC)
_LONGEST_DECIMAL = 100


def decoded(schema: Any, payload: Any) -> Any:
    """Decimals and times become text. A ValueError says what does not fit its schema."""
    if not isinstance(schema, dict) or payload is None:
        return payload
    if read := _LOGICAL.get(str(schema.get("name"))):
        try:
            return read(schema, payload)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            field = quoted(schema.get("field", "payload"))
            raise ValueError(f"{field} is {quoted(payload)}; expected a {schema['name']}") from None
    if isinstance(payload, list):
        return [decoded(schema.get("items"), item) for item in payload]
    if not isinstance(payload, dict):
        return payload
    fields = schema["fields"] if isinstance(schema.get("fields"), list) else []
    schemas = {str(field.get("field")): field for field in fields if isinstance(field, dict)}
    return {
        name: decoded(schemas.get(name, schema.get("values")), v) for name, v in payload.items()
    }


def _decimal(encoded: Any, scale: Any) -> Any:
    """Base64 of a signed, big-endian count of 10^-scale, unless `decimal.format` is NUMERIC."""
    if not isinstance(encoded, str):
        return encoded
    if not 0 < len(encoded) <= _LONGEST_DECIMAL:
        raise ValueError
    count = int.from_bytes(base64.b64decode(encoded, validate=True), signed=True)
    return str(Decimal(count).scaleb(-int(scale)))


def _instant(milliseconds: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=milliseconds)


_CONNECT = "org.apache.kafka.connect.data"
_LOGICAL: dict[str, Callable[[Any, Any], Any]] = {
    f"{_CONNECT}.Decimal": lambda schema, value: _decimal(value, schema["parameters"]["scale"]),
    f"{_CONNECT}.Timestamp": lambda _, value: _instant(value).isoformat(),
    f"{_CONNECT}.Date": lambda _, value: (_EPOCH + timedelta(value)).date().isoformat(),
    f"{_CONNECT}.Time": lambda _, value: _instant(value).time().isoformat(),
    "io.debezium.data.VariableScaleDecimal": lambda _, v: _decimal(v["value"], v["scale"]),
}
