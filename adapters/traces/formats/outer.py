"""What its wrappers said of each line, as further fields: `outer.time`, `outer.host` and so on."""

from dataclasses import replace

from adapters.traces.fields.names import OUTER
from adapters.traces.opening.blocks import Block
from adapters.traces.rows import Reason, Sheet, sampled
from adapters.traces.unwrapping.records import key_paths, texts_at

SERVERS_MESSAGE = Reason("a server's message, not a request", is_unreadable=False)


def with_outer_fields(sheet: Sheet, block: Block) -> Sheet:
    """Also filters the unreadable lines that a container wrote to standard error."""
    if not block.outer:
        return sheet
    records = [block.outer[line - block.first_line] for line in sheet.lines]
    paths = list(key_paths(sampled(records)))
    width = len(sheet.names)

    def column(index: int) -> list[str]:
        return sheet.column(index) if index < width else texts_at(records, paths[index - width])

    def ids(index: int) -> list[str]:
        return sheet.ids(index) if sheet.ids and index < width else column(index)

    return replace(
        sheet,
        names=[*sheet.names, *(OUTER + ".".join(path) for path in paths)],
        column=column,
        ids=ids,
        quick_sample=lambda index: sheet.sample(index) if index < width else sampled(column(index)),
        spare=sheet.spare | frozenset(range(width, width + len(paths))),
        skips=[
            skip._replace(reason=SERVERS_MESSAGE)
            if block.outer[skip.line - block.first_line].get("stream") == "stderr"
            else skip
            for skip in sheet.skips
        ],
    )
