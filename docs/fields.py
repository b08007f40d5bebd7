"""For the API reference, which lists only what has a docstring."""

import griffe


class ListMembers(griffe.Extension):
    """List enum values, properties and the like too; not a dataclass's fields, which are already its parameters."""

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        is_dataclass = any("dataclass" in str(decorator.value) for decorator in cls.decorators)
        for member in cls.members.values():
            if not member.is_alias and not member.docstring and (not is_dataclass or "property" in member.labels):
                member.docstring = griffe.Docstring("", parent=member)
