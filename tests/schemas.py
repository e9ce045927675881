"""Hold documents to the contracts in schemas/."""

import json
from pathlib import Path

import yaml
from jsonschema import Draft7Validator

SCHEMAS = Path(__file__).parents[1] / "schemas"
ASYNCAPI = yaml.safe_load((SCHEMAS / "asyncapi.yaml").read_text())


def schema(name):
    return json.loads((SCHEMAS / f"{name}.schema.json").read_text())


def validate(document, name):
    """Stricter than the contract, which leaves room for later fields: each must be described."""
    Draft7Validator(_closed(schema(name))).validate(document)


def _closed(node):
    if not isinstance(node, dict):
        return node
    closed = {"additionalProperties": False} if {"required", "properties"} <= node.keys() else {}
    return {key: _closed(value) for key, value in node.items()} | closed
