"""What programs and users can rely on, as plain data. At a release, print it into a new file in ``tests/samples``.

python tests/public_surface.py > tests/samples/surface-vN.json
"""

import dataclasses
import enum
import inspect
import json

import typer

import torsomap
from torsomap.cli import build_app
from torsomap_core.bus.codec import TOPICS


def commands():
    """Each command's flags and arguments: whether one takes a value, and whether it must be given."""
    return {
        name: {
            word: [
                "flag" if getattr(option, "is_flag", False) else "value",
                "required" if option.required else "optional",
            ]
            for place, option in enumerate(command.params)
            for word in (
                [*option.opts, *option.secondary_opts]
                if option.param_type_name == "option"
                else [f"argument {sum(other.param_type_name == 'argument' for other in command.params[:place]) + 1}"]
            )
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def parameters(function):
    """Those that are not private, in order: ``name``, ``name=`` with a default, and ``*name`` if only by keyword."""
    marks = {
        inspect.Parameter.KEYWORD_ONLY: "*",
        inspect.Parameter.VAR_POSITIONAL: "...",
        inspect.Parameter.VAR_KEYWORD: "**",
    }
    return [
        f"{marks.get(each.kind, '')}{name}{'' if each.default is each.empty else '='}"
        for name, each in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def describe(name, thing, calls, members):
    if inspect.isfunction(thing):
        calls[name] = parameters(thing)
    elif isinstance(thing, enum.EnumMeta):
        members[name] = [f"{each.name}={each.value}" for each in thing]
    elif inspect.isclass(thing) and thing is not torsomap.Settings:
        own = {key: value for key, value in inspect.getmembers(thing) if not key.startswith("_")}
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        members[name] = sorted({*own, *fields})
        if not issubclass(thing, Exception):
            calls[name] = parameters(thing)
        calls |= {f"{name}.{key}": parameters(value) for key, value in own.items() if inspect.isfunction(value)}


def flattened(values, prefix=""):
    for name, value in values.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def surface():
    from acquisition.files.recording import Recording
    from torsomap.live.chain import Started
    from torsomap_core.bus.subscriber import Message, Subscriber
    from torsomap_core.frames.micropotentials import LatePotential, Residue

    calls, members = {}, {}
    for module in (torsomap, torsomap.frames, torsomap.methods):
        members[module.__name__] = list(module.__all__)
        for name in module.__all__:
            describe(f"{module.__name__}.{name}", getattr(module, name), calls, members)
    for returned in (Recording, Started, Message, Subscriber, LatePotential, Residue):
        describe(returned.__name__, returned, calls, members)
    del calls["Recording"]  # only torsomap makes one
    members["topics"] = [f"{topic.decode()} {frame_type.__name__}" for frame_type, topic in TOPICS.items()]
    settings = dict(flattened(torsomap.Settings().model_dump(mode="json")))
    return {"commands": commands(), "calls": calls, "members": members, "settings": settings}


if __name__ == "__main__":
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for part, entries in surface().items()
    )
    print("{" + "\n},\n".join(parts) + "\n}}")
