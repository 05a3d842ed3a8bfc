"""A comparison as one HTML page, with no script and nothing to fetch."""

from html import escape

from . import report
from .report import Result, Table

STYLE = """
:root { color-scheme: light dark; --suricata: #d9822b; --baleen: #2b7bd9; --both: #8896a5; --line: #8884 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2, summary { font-size: 1.15rem; font-weight: 600; margin: 1.6rem 0 .6rem }
table { border-collapse: collapse; margin-top: .8rem }
th, td { border-bottom: 1px solid var(--line); padding: .25rem 1.2rem .25rem 0; text-align: left; vertical-align: top }
td { font-variant-numeric: tabular-nums }
td.long { font: 12px/1.4 ui-monospace, monospace; overflow-wrap: anywhere; min-width: 16rem }
.chart { display: grid; grid-template-columns: fit-content(14rem) 1fr; gap: .7rem 1rem; align-items: center; overflow-wrap: anywhere }
.row { display: flex; gap: .5rem; align-items: center; font-size: 13px; white-space: nowrap }
.bar { height: 14px; min-width: 1px; flex: none }
"""


def bars(title: str, groups: list[tuple[str, list[tuple[str, float, str]]]]) -> str:
    """For each named group, a bar for each colour, value and label. They share one scale."""
    longest = max((value for _, values in groups for _, value, _ in values), default=0) or 1
    cells = [
        f"<div>{escape(name)}</div><div>"
        + "".join(
            f'<div class="row"><div class="bar" style="width:{75 * value / longest:.2f}%;background:var(--{colour})"></div>{escape(label)}</div>'
            for colour, value, label in values
        )
        + "</div>"
        for name, values in groups
    ]
    return f'<div class="chart" role="img" aria-label="{escape(title)}">{"".join(cells)}</div>' if groups else ""


def speed_chart(result: Result) -> str:
    groups = []
    for pair in filter(report.is_timed, result.pairs):
        rates = [(name, report.gigabits(pair, run.inspecting)) for name, run in (("Suricata", pair.suricata), ("baleen", pair.baleen))]
        groups.append((pair.capture, [(name.lower(), rate, f"{name}, {rate:.3g} Gbit/s") for name, rate in rates]))
    return bars("Speed of each engine", groups)


def alert_chart(result: Result) -> str:
    kinds = [("both", "both"), ("suricata", "only Suricata"), ("baleen", "only baleen")]
    return bars("Alerts by the engines that raise them", [
        (pair.capture, [(colour, len(alerts), f"{label}, {len(alerts):,}") for (colour, label), alerts in zip(kinds, report.split(pair), strict=True)])
        for pair in result.pairs
    ])


def html_table(table: Table) -> str:
    if not table.rows:
        return "<p>None.</p>"
    head = "".join(f"<th>{escape(name)}</th>" for name in table.head)
    tags = ['<td class="long">' if max(map(len, column)) > 40 else "<td>" for column in zip(*table.rows, strict=True)]
    rows = ("".join(f"{tag}{escape(cell)}</td>" for tag, cell in zip(tags, row, strict=True)) for row in table.rows)
    return f"<table><tr>{head}</tr>" + "".join(f"<tr>{row}</tr>\n" for row in rows) + f"</table><p>{escape(table.note)}</p>"


def render(result: Result) -> str:
    charted = [(report.speed(result), speed_chart(result)), (report.agreement(result), alert_chart(result))]
    return "\n".join([
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>baleen beside Suricata</title><style>{STYLE}</style><h1>baleen beside Suricata</h1>",
        f"<p>{escape(result.heading())}</p>",
        *(f"<h2>{table.title}</h2>{chart}{html_table(table)}" for table, chart in charted),
        *(f"<details{' open' if len(table.rows) <= 10 else ''}><summary>{table.title}</summary>{html_table(table)}</details>" for table in report.lists(result)),
        "</html>\n",
    ])
