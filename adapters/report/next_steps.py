"""The report's end: how to get from its answer to a running CDN."""

from html import escape
from pathlib import Path

from adapters.compare.answer import Answer
from adapters.compare.starter import Starter
from adapters.report.markup import text


def next_steps(answer: Answer, starter: Starter | None, written: Path | None) -> str:
    if not answer.has_verdict:
        return (
            "<section><h2>Next steps</h2><p>Compare again with your own prices for a GB, or with "
            f"<code>--disk</code> for disks that you have:</p><pre>{answer.flags_to_add()}</pre>"
            "</section>"
        )
    if not starter:
        return ""
    name = str(written) if written and str(written) != "-" else "dline.toml"
    lead = "An ordinary cache can do as well. To run dline all the same: " * (answer.pays is False)
    how = "The config below is in" if name == str(written) else "Save the config below as"
    steps = "".join(
        f"<li>{text(words)}<pre>{'<br>'.join(map(text, commands))}</pre></li>"
        for words, commands in starter.steps(name)
    )
    return (
        f'<section class="long"><h2>Next steps</h2><div class="pair"><div><p>{lead}{how} '
        f"<code>{text(name)}</code>. <code>--write-config</code> writes it, and also keeps any "
        "login, which is left out here.</p>"
        f'<pre class="config">{escape(starter.shown_config())}</pre></div>'
        f'<ol class="steps">{steps}</ol></div></section>'
    )
