"""The report's opening: the answer, why it may be weak, and the disks."""

from adapters.compare.answer import Answer
from adapters.compare.comparison import Comparison
from adapters.money.amounts import describe_disks, format_bytes
from adapters.report.markup import bar, terms, text
from adapters.report.tree import tree_section

_MAX_DISKS_DRAWN = 32


def opening(comparison: Comparison, answer: Answer) -> str:
    tone = "paid" if answer.has_verdict and answer.pays is not False else "unpaid"
    parts = [
        f'<section class="answer {tone}"><h2>{text(answer.headline())}</h2>',
        f"<p>{text(' '.join(answer.reasons()))}</p>",
        f"<dl>{terms(_key_figures(comparison, answer))}</dl></section>",
    ]
    if caveats := answer.caveats():
        items = "".join(f"<li>{text(caveat)}</li>" for caveat in caveats)
        parts.append(
            f'<section class="caveats"><h3>Why this answer is weak</h3><ul>{items}</ul></section>'
        )
    return "\n".join([*parts, f'<div class="pair">{_disks(comparison, answer)}</div>'])


def _key_figures(comparison: Comparison, answer: Answer) -> dict[str, str]:
    choice, figures = answer.choice, {}
    about = "about " if comparison.is_estimate else ""
    if choice and (monthly := answer.monthly(choice.total)) is not None:
        figures["cost a month"] = about + comparison.setup.format_amount(monthly)
    if answer.saving and answer.pays:
        figures[f"saving over {answer.saving.other.name}"] = f"{about}{answer.saving.share:.1%}"
    if answer.saving_by_caching:
        figures["saving over no caching"] = f"{about}{answer.saving_by_caching.share:.1%}"
    if found := comparison.disk_findings:
        figures["less from the origin than LRU"] = f"{about}{found.savings[0]:.1%}"
        if found.lru_factor:
            figures["disk that LRU needs to match"] = f"{about}{found.lru_factor:.2f} ×"
    elif choice and choice.bill.in_bytes:
        figures["disk in all"] = about + format_bytes(sum(choice.bill.in_bytes.peak_bytes))
    return figures


def _disks(comparison: Comparison, answer: Answer) -> str:
    if answer.choice and comparison.setup.line.branches:
        return tree_section(comparison, answer.choice)
    in_bytes = answer.choice.bill.in_bytes if answer.choice else None
    if not in_bytes or not any(in_bytes.peak_bytes):
        return ""
    names, peaks = comparison.setup.line.names, in_bytes.peak_bytes
    shown = f"<p>{text(describe_disks(names, peaks))}.</p>"
    if len(names) <= _MAX_DISKS_DRAWN:
        bars = (
            bar(
                f"node {name}" if name.isdigit() else name,
                {"storage": peak / max(peaks)},
                format_bytes(peak),
            )
            for name, peak in zip(names, peaks, strict=True)
        )
        shown = f'<div class="bars">{"".join(bars)}</div>'
    return (
        "<section><h3>The disk for each node</h3><p>The most that each held at one time. "
        f"Storage is billed for what is held, not for this.</p>{shown}</section>"
    )
