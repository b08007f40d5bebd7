"""What to tell a user whose stream has no electrode positions."""

from torsomap_core.frames.stream import StreamInfo

MIN_DRAWN_ELECTRODES = 4
MOST_STANDARD_LEADS = 18  # the twelve, with right-sided and posterior ones or Frank's three


def has_standard_leads_only(info: StreamInfo) -> bool:
    return not info.is_electrode.any() and info.n_leads <= MOST_STANDARD_LEADS


def why_unplaced(info: StreamInfo, needers: str) -> str:
    """Why ``needers`` (a plural, such as "Maps") cannot be had. A layout is advised only where one would help."""
    if has_standard_leads_only(info) or info.n_leads < MIN_DRAWN_ELECTRODES:
        leads = f"{info.n_leads} {'standard ' * has_standard_leads_only(info)}lead{'s' * (info.n_leads != 1)}"
        return f"{needers} need electrode positions all over the torso, and this stream has only {leads}."
    return f"{needers} need electrode positions; give a layout with --layout."
