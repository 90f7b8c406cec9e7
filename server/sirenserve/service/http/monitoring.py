"""Probes, metrics and the status page."""

from contextlib import suppress
from importlib.resources import files
from typing import Any

import jinja2
from fastapi import APIRouter, Request
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from sirenclient.common.errors import AccessError, UnavailableError
from sirenclient.remote.address import join_host_port
from sirenserve.service.calls import Call
from sirenserve.service.core import Service
from sirenserve.service.http.guard import call_of
from sirenserve.service.http.replies import Json
from sirenserve.service.http.routes import TOKEN
from sirenserve.service.http.schemas import problems

PAGE = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
    files(__package__).joinpath("status.html").read_text("utf-8")
)
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "Cache-Control": "no-store",
}

router = APIRouter(tags=["monitoring"])


@router.get("/healthz", responses={503: {"description": "Its GPU has failed."}})
async def health(request: Request) -> Json:
    """200 unless the process needs a restart."""
    if request.app.state.service.fault():
        return Json({"status": "failed"}, 503)
    return Json({"status": "alive"})


@router.get("/readyz", responses={503: {"description": "Not ready: the status says why."}})
def readiness(request: Request) -> Json:
    """200 once every catalogue is warm. It lists the shards of those that the caller may use."""
    service: Service = request.app.state.service
    shards = []
    with suppress(AccessError, UnavailableError):
        call = Call(service, service.gate.identify(request.headers.get("authorization")))
        shards = _shards(call)
    status = service.readiness()
    return Json({"status": status, "shards": shards}, 200 if status == "ready" else 503)


@router.get(
    "/metrics", dependencies=[TOKEN], response_class=PlainTextResponse, responses=problems(401, 403)
)
def metrics(request: Request) -> Response:
    """Prometheus metrics. They name every user and catalogue, so they need an operator's token."""
    call = call_of(request)
    if not call.user.operator:
        detail = "the metrics need a token made with `sirenserve token add --operator`"
        return Json({"error": "forbidden", "detail": detail}, 403)
    return Response(generate_latest(call.service.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
def status_page(request: Request) -> HTMLResponse:
    call = call_of(request)
    service, user = call.service, call.user
    backlog = service.scheduler.backlog()
    throughput, busy = service.metrics.recent_load()
    scheme = "grpcs://" if service.settings.tls_cert else ""
    catalogs = [resident.describe() for resident in call.residents()]
    page = PAGE.render(
        version=service.version,
        state=service.readiness(),
        user=None if service.gate.is_open else user.name,
        catalogs=catalogs,
        shards=_shards(call),
        memory=service.metrics.process_bytes(),
        throughput=throughput,
        busy=busy,
        queued=sum(points for _, points in backlog.values()),
        queues={
            name: queue for name, queue in backlog.items() if user.operator or name == user.name
        },
        address=repr(scheme + join_host_port(_host(request), request.app.state.grpc_port)),
        example=repr(catalogs[0]["name"] if catalogs else "NAME"),
    )
    return HTMLResponse(page, headers=PAGE_HEADERS)


def _host(request: Request) -> str:
    with suppress(ValueError):
        return request.url.hostname or "HOST"
    return "HOST"


def _shards(call: Call) -> list[dict[str, Any]]:
    return [
        {
            "catalog": resident.name,
            "name": shard.name,
            "ready": shard.ready,
            "resident_bytes": shard.resident_bytes,
            "streamed_bytes": shard.streamed_bytes,
            "restarts": shard.restarts,
        }
        for resident in call.residents()
        for shard in resident.engine.shards()
    ]
