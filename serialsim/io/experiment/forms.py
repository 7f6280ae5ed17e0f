"""Builds the forms from which the JSON Schema of experiment files is made."""

from collections.abc import Collection, Mapping

from serialsim.model.declaration import Form

TEXT = Form({"type": "string"})
NULL = Form({"type": "null"})
ANYTHING = Form({})

Keys = Mapping[str, tuple[Form, str]]  # each key's form, and its help


def one_of(names: Collection[object]) -> Form:
    return Form({"enum": list(names)})


def described(form: Form, text: str) -> Form:
    """A key with its help. One that is left empty counts as not given."""
    if "$ref" in form.schema:  # what it refers to is described in this way too
        return Form(form.schema | {"description": text})
    return Form(
        {"anyOf": [*form.schema.get("anyOf", [form.schema]), NULL.schema], "description": text}
    )


def section(keys: Keys) -> Form:
    """A mapping under our keys."""
    return Form.mapping(**{key: described(form, text) for key, (form, text) in keys.items()})


def with_patterns(form: Form, patterns: Keys) -> Form:
    """A mapping that also takes any key which matches one of these, though no editor offers it."""
    return Form(form.schema | {"patternProperties": section(patterns).schema["properties"]})


def mapping_of(form: Form) -> Form:
    """A mapping under the user's own keys."""
    return Form({"type": "object", "additionalProperties": form.schema})
