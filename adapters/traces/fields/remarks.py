"""What a file's first block shows about the choice of its columns."""

from adapters.traces.fields.advice import column_flag
from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import URLS
from adapters.traces.fields.names import is_unnamed, speaks_against
from adapters.traces.fields.roles import Choice
from adapters.traces.reading import Reading
from adapters.traces.tally import Example, Tally

_FEW_SITES = 7


def remarks_on(fields: Fields, choice: Choice, reading: Reading) -> Tally:
    names, roles = fields.names, choice.roles
    tally = Tally(
        fields=[name for name in names if name],
        guessed={(role, names[roles[role]]) for role in choice.guessed},
        other_content=_other_content(fields, roles),
    )

    def warn(at: int, warning: str) -> None:
        tally.warnings[warning] = Example(fields.sheet.lines[0], fields.look(at).values[0][:200])

    if "content" in roles and fields.look(roles["content"]).is_mostly("line"):
        way_out = _way_out_of_lines(tally.other_content, reading)
        warn(roles["content"], f"whole lines are taken for content ids: {way_out}")
    if "client" in roles and not reading.columns and _may_be_site(fields, roles["client"]):
        flags = column_flag("host", names[roles["client"]])
        flags += "" if reading.spread else " --spread"
        warn(roles["client"], f"this is taken for the client; if it is the site, give {flags}")
    if reading.sizes and "size" not in {*roles, *reading.columns}:
        # Beside decimal commas, 12.340 may be a whole number.
        kinds = ("number", "fraction") if fields.sheet.prefers_decimal_comma else ("number",)
        unused = (at for at, name in enumerate(names) if is_unnamed(name))
        for at in (at for at in unused if at not in roles.values()):
            if fields.look(at).kind in kinds and fields.look(at).varies:
                flag = column_flag("size", names[at])
                warn(at, f"no column is known to be the size; if this is it, give {flag}")
                break
    return tally


def _other_content(fields: Fields, roles: dict[str, int]) -> str:
    """The flag for an unused column of URLs, unless the content is one already."""

    def has_urls(at: int) -> bool:
        return fields.look(at).is_clearly(*URLS) and fields.look(at).varies

    if "content" not in roles or has_urls(roles["content"]):
        return ""
    for at in fields.own:
        is_other = speaks_against(fields.names[at], "content") or fields.is_log_file(at)
        if at not in roles.values() and not is_other and has_urls(at):
            return column_flag("content", fields.names[at])
    return ""


def _way_out_of_lines(other_content: str, reading: Reading) -> str:
    if other_content:
        return f"give {other_content}"
    if "content" in reading.columns:
        return "name no column for the content, and the lines are read as a log"
    return "give their format with --pattern, or the right column with --column content=NAME"


def _may_be_site(fields: Fields, client: int) -> bool:
    """A `host` with a few names that keep coming, and no address among them."""
    look = fields.look(client)
    are_few = len(set(look.values)) < min(len(look.values) / 1.5, _FEW_SITES)
    return fields.is_named(client, "host") and are_few and look.kinds["site"] == len(look.values)
