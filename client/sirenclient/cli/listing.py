"""`sirenclient list`"""

import dataclasses
import json
from typing import Annotated, Any

from typer import Option

from sirenclient import CatalogInfo
from sirenclient.cli import options
from sirenclient.cli.choices import Choices, choose, find_model
from sirenclient.common.errors import unknown_catalog
from sirenclient.common.text import format_table, printable
from sirenclient.priors.parameters import keep_known
from sirenclient.results import records


@options.provide(choices=choose)
def listing(
    choices: Choices,
    model: Annotated[str | None, Option(help="Show this model's parameters.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List catalogue files and models. Given models or priors, show the analysis they make."""
    source = choices.source
    models = source.connection.models()
    if model is not None:
        found = find_model([entry for kind in models.values() for entry in kind], model)
        print(json.dumps(found, indent=1) if as_json else _describe_model(found))
        return
    priors = choices.config, choices.parameter_file, choices.assignments, choices.truths
    if choices.models or choices.options or any(priors):
        _print_analysis(choices, as_json)
        return
    catalogs = source.connection.catalogs()
    if source.catalog and not source.file:
        names = [catalog.name for catalog in catalogs]
        if source.catalog not in names:
            raise unknown_catalog(source.catalog, names)
        catalogs = [catalogs[names.index(source.catalog)]]
    if as_json:
        described = [dataclasses.asdict(catalog) for catalog in catalogs]
        print(json.dumps({"catalogs": described, "models": models}, indent=1))
        return
    print(_describe_catalogs(catalogs))
    for kind, entries in models.items():
        rows = ([", ".join([m["name"], *m["aliases"]]), len(m["parameters"])] for m in entries)
        print(f"\n{format_table([f'{kind} model', 'parameters'], rows)}")


def _print_analysis(choices: Choices, as_json: bool) -> None:
    likelihood, truth = choices.likelihood, choices.truth()
    valid = likelihood.parameters
    given = keep_known(valid, choices.parameters(valid))
    values = {name: given.get(name, about["default"]) for name, about in valid.items()}
    record = records.identity(likelihood)
    if as_json:
        more = {"events": likelihood.events, "parameters": values, "truth": truth}
        print(json.dumps(record | more, indent=1, default=str))
        return
    print(_describe_catalogs([likelihood.catalog]))
    rows = [[kind, record[kind]] for kind in ("mass", "rate", "gravity", "spin")]
    rows += [[name, value] for name, value in likelihood.options.items() if value is not None]
    print(f"\n{format_table(['choice', ''], rows)}")
    rows = [
        [name, "unset" if value is None else value, truth.get(name, ""), valid[name]["description"]]
        for name, value in values.items()
    ]
    print(f"\n{format_table(['parameter', 'value or prior', 'truth', 'meaning'], rows)}")


def _describe_catalogs(catalogs: list[CatalogInfo]) -> str:
    header = "catalogue", "events", "injections", "galaxies", "spins", "memory", "backend", "dtype"
    rows = (
        [
            c.name,
            len(c.events),
            f"{c.injections:,}",
            "no" if c.spectral else "yes",
            ", ".join(name for name in c.spin_models if name != "None") or "no",
            f"{c.resident_bytes / 1e6:,.1f} MB"
            + (f" + {c.streamed_bytes / 1e6:,.1f} MB streamed" if c.streamed_bytes else ""),
            c.backend,
            c.dtype,
        ]
        for c in catalogs
    )
    return format_table(header, rows)


def _describe_model(model: dict[str, Any]) -> str:
    rows = (
        [
            about["name"],
            _range(about["domain"]),
            "Gaussian({:g}, {:g})".format(*about["normal"])
            if about.get("normal")
            else _range(about["prior"]),
            "" if about["default"] is None else about["default"],
            about["description"],
        ]
        for about in model["parameters"]
    )
    table = format_table(["parameter", "domain", "default prior", "default", "meaning"], rows)
    constraints = model.get("constraints") or [f"{low} <= {high}" for low, high in model["ordered"]]
    title = printable(f"{model['name']}: {model['description']}")
    return "\n".join([title, "", table, *map(printable, constraints)])


def _range(limits: list[float | None]) -> str:
    low, high = limits
    return f"{'-inf' if low is None else f'{low:g}'} to {'inf' if high is None else f'{high:g}'}"
