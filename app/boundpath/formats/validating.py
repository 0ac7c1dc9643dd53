"""Hold what a file reader made to the same rules as a body that was sent."""

from pydantic import ValidationError

from boundpath.formats.importing import Imported
from boundpath.formats.stated.topology import FileError
from boundpath.wire.problems import field_error
from boundpath.wire.topology import NetworkBody


def network_body(imported: Imported) -> NetworkBody:
    try:
        return NetworkBody.model_validate(imported.document)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        steps, where = error["loc"], None
        if len(steps) > 1 and steps[0] in ("nodes", "links") and isinstance(steps[1], int):
            kind = str(steps[0])
            where = f"{kind[:-1]} {imported.document[kind][steps[1]]['id']!r:.100}"
            steps = steps[2:]
        found = field_error({**error, "loc": ("it", *steps)})
        raise FileError(f"{found['field']}: {found['cause']}", where) from None
