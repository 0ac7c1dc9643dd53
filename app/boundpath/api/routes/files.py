"""Topology files in and out."""

from inspect import Parameter, Signature
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response
from pydantic.fields import FieldInfo
from pydantic_core import to_json

from boundpath.api.bodies import file_body, read_body, require_plain_file
from boundpath.api.calls import (
    NETWORK,
    NetworkId,
    Reading,
    TopologyWriting,
    network_answer,
)
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.network import Network
from boundpath.formats.completion.accents import as_stored
from boundpath.formats.completion.merging import Merge
from boundpath.formats.decoding.documents import parse_json
from boundpath.formats.importing import Format, import_topology, may_be_our_export
from boundpath.formats.stated.topology import ImportOptions
from boundpath.formats.validating import network_body
from boundpath.formats.writers import flows_csv, graphml, ietf
from boundpath.wire import fields
from boundpath.wire.answers import ImportAnswer
from boundpath.wire.framing import FRAMING_SETTINGS, NO_FRAMING, Framing, with_framing
from boundpath.wire.topology import SettingsBody, network_view

router = make_router("files", NETWORK)

Word = Annotated[fields.Id | None, Query()]
_LISTS = ("class_budgets_s", "class_marks")
"""Settings that a query gives as JSON."""
_CSV_EXAMPLE = "source,target,speed,delay\na,b,10 Gbps,2 ms\nb,c,1 Gbps,500 us\n"


async def _settings_in_query(**settings: Any) -> dict[str, Any]:
    stated = {name: value for name, value in settings.items() if value is not None}
    for name in stated.keys() & _LISTS:
        try:
            stated[name] = parse_json(stated[name])
        except ValueError as error:
            raise InvalidInputError(name, f"should be a list in JSON: {error}") from None
    return stated


def _as_query_parameter(name: str, field: FieldInfo) -> Parameter:
    optional = (str if name in _LISTS else SettingsBody.__annotations__[name]) | None
    annotation = Annotated[optional, Query(description=field.description)]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_settings_in_query.__signature__ = Signature(  # type: ignore[attr-defined]
    [
        _as_query_parameter(*each)
        for each in SettingsBody.model_fields.items()
        if each[0] != "scheduler_alias"
    ]
)


@router.post(
    "/import",
    response_model=ImportAnswer,
    responses={201: {"model": ImportAnswer}, **documented("write with body")},
    openapi_extra=file_body(_CSV_EXAMPLE),
)
async def import_file(
    request: Request,
    writer: TopologyWriting,
    settings: Annotated[dict[str, Any], Depends(_settings_in_query)],
    framing: Annotated[
        Framing | None, Query(description="Stands for the two frame settings.")
    ] = None,
    format: Format | None = None,
    default_speed_bps: Annotated[fields.Rate | None, Query()] = None,
    default_delay_s: Annotated[fields.Delay | None, Query()] = None,
    speed_unit: Word = None,
    delay_unit: Word = None,
    length_unit: Word = None,
    directed: bool | None = None,
    encoding: Word = None,
    topology: Word = None,
    sheet: Word = None,
    replace: Annotated[
        bool, Query(description="Keep nothing that the file does not state.")
    ] = False,
) -> Response:
    """Create or resync a network from the file that is the body. Its format is recognised."""
    require_plain_file(request)
    data = await read_body(request, may_be_our_export)
    options = ImportOptions(
        format, encoding, default_speed_bps, default_delay_s,
        speed_unit, delay_unit, length_unit, directed, topology, sheet,
    )  # fmt: skip
    imported = await writer.run(lambda: import_topology(data, options))
    depths = (node.get("max_labels") for node in imported.document["nodes"])
    labels = max((each for each in depths if isinstance(each, int)), default=1)
    imported.document.update(with_framing(settings, framing, labels))
    body = await writer.run(lambda: network_body(imported))
    fresh = await writer.run(body.to_network)

    merge = Merge(imported.estimates)

    def edit(old: Network) -> Network:
        if old is fresh:
            return fresh
        stated = as_stored(body, old)
        if replace:
            return fresh if stated is body else stated.to_network()
        return merge.over(old, stated)

    outcome = await writer.update_topology(edit, create=fresh)
    final = outcome.state.network.settings
    if body.model_fields_set.isdisjoint(FRAMING_SETTINGS) and not (
        final.frame_overhead_bytes or final.min_frame_bytes
    ):
        imported.assumptions.append(NO_FRAMING)
    resync = await writer.run(lambda: network_answer(outcome))
    view: ImportAnswer = {
        "format": imported.format,
        "assumptions": imported.assumptions + merge.notes(),
        "dropped": imported.dropped,
        **resync,
    }
    return await writer.run(lambda: writer.answer(view, () if outcome.created else None))


@router.get(
    "/export",
    response_class=Response,
    responses={
        200: {
            "content": {
                "application/json": {"schema": {}},
                "application/graphml+xml": {},
                "text/csv": {},
            }
        },
        **documented("read"),
    },
)
def export_file(
    snapshot: Reading,
    net: NetworkId,
    format: Literal["json", "graphml", "ietf", "flows-csv"] = "json",
) -> Response:
    """The topology as a file that imports back, or the flows for a spreadsheet."""
    network, revision = snapshot.state.network, snapshot.head.revision
    if format == "graphml":
        content, media_type = graphml.write(network), "application/graphml+xml"
    elif format == "flows-csv":
        content, media_type = flows_csv.write(snapshot.state), "text/csv"
    else:
        document = ietf.write(net, network) if format == "ietf" else network_view(network, revision)
        content, media_type = to_json(document, indent=1), "application/json"
    return Response(content, headers={"ETag": f'"{revision}"'}, media_type=media_type)
