"""A JSON Schema of sequence files, with every installed plug-in, for editors to complete from."""

from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from .._basics import plugins
from ..instruments import InstrumentSettings
from ..planning import PlannerSettings
from ..settings import Settings
from .outline import Outline

Schema: TypeAlias = dict[str, Any]

_PLAIN: dict[str, type[BaseModel]] = {
    "drivers": InstrumentSettings,
    "procedures": Settings,
    "planners": PlannerSettings,
    "scenes": Settings,
}


class _AsWritten(GenerateJsonSchema):
    """Describes values as TOML has them: a quantity's default with its unit, and no nulls."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> Schema:
        described = super().model_schema(schema)
        defaults = schema["cls"].model_construct().model_dump(mode="json", warnings=False)
        for key, field in described["properties"].items():
            field.pop("default", None)
            if defaults.get(key) is not None and not isinstance(defaults[key], dict):
                field["default"] = defaults[key]
        return described


def sequence_schema() -> Schema:
    tables: dict[tuple[str, str], type[BaseModel]] = {
        (group, name): getattr(plugins.load(group, name), "Settings", plain)
        for group, plain in _PLAIN.items()
        for name in plugins.names(group)
    }
    simulation = plugins.load("wirings", "dry").Settings
    models = dict.fromkeys([Outline, simulation, *tables.values()])
    references, shared = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_AsWritten
    )

    def definition(model: type[BaseModel]) -> Schema:
        return shared["$defs"][references[model, "validation"]["$ref"].rpartition("/")[2]]

    def kinds(group: str) -> dict[str, Schema]:
        return {name: definition(model) for (g, name), model in tables.items() if g == group}

    outline = definition(Outline)
    top = outline["properties"]
    top["instruments"]["additionalProperties"] = _chosen_by("driver", kinds("drivers"))
    top["procedure"] |= _chosen_by("kind", kinds("procedures")) | {"required": ["kind"]}
    top["planner"] |= _chosen_by("kind", kinds("planners"))
    scenes = {
        name: {"anyOf": [scene, {"type": "string"}]} if "file" in scene["properties"] else scene
        for name, scene in kinds("scenes").items()
    }
    own = definition(simulation)
    top["simulation"] |= {"properties": own["properties"] | scenes, "additionalProperties": False}
    inlined = {references[model, "validation"]["$ref"].rpartition("/")[2] for model in models}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **outline,
        "title": "labauto sequence",
        "$defs": {name: each for name, each in shared["$defs"].items() if name not in inlined},
    }


def _chosen_by(key: str, tables: dict[str, Schema]) -> Schema:
    """Describe a table whose other keys depend on the value of one."""
    return {
        "type": "object",
        "properties": {key: {"enum": list(tables)}},
        "allOf": [
            {
                "if": {"properties": {key: {"const": name}}, "required": [key]},
                "then": table | {"properties": table["properties"] | {key: {"const": name}}},
            }
            for name, table in tables.items()
        ],
    }
