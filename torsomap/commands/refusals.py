"""An option that would do nothing is refused, never ignored."""

import typer


def refuse_unused(where: str, **flags: object) -> None:
    """Refuse the first of ``flags`` that was given, as having no meaning ``where``."""
    for name, value in flags.items():
        if value is not None and value is not False:
            raise typer.BadParameter(f"it has no meaning {where}", param_hint=f"--{name.replace('_', '-')}")
