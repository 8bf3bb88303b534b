"""`fleetlife papers`: the figures of the source papers, recomputed beside the published ones."""

import typer

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.life.papers import FigureTable, kliman, szala, yan
from fleetlife.presentation.terminal import print_paragraph, print_table

app = new_app()

_NOT_REPRODUCIBLE = (
    "Garan, Chmelko and Schafer publish neither their loads nor their constants, so none of their "
    "figures can be recomputed."
)


@app.command()
def papers(as_json: JsonFlag = False) -> None:
    """Recompute the papers' figures. Exits 1 if one is further off than is allowed."""
    tables = {paper.SOURCE: paper.tables() for paper in (kliman, yan, szala)}
    figures = [
        {"paper": source, "section": table.title, **figure._asdict(), "agrees": figure.agrees}
        for source in tables
        for table in tables[source]
        for figure in table.figures
    ]
    agreeing = sum(figure["agrees"] for figure in figures)

    if as_json:
        print_json({"figures": figures})
    else:
        for source in tables:
            print(f"{source}\n")
            for table in tables[source]:
                _print_figures(table)
        print_paragraph(_NOT_REPRODUCIBLE, indent="")
        print(f"\n{agreeing} of {len(figures)} figures agree.")
    if agreeing < len(figures):
        raise typer.Exit(1)


def _print_figures(table: FigureTable) -> None:
    print_paragraph(f"{table.title}. {table.note}")
    rows = [
        [
            figure.name,
            f"{figure.published:.6g}",
            f"{figure.computed:.6g}",
            f"{figure.allowed:.2g}",
            "ok" if figure.agrees else "DIFFERS",
        ]
        for figure in table.figures
    ]
    print_table([["", "paper", "computed", "allowed", ""], *rows])
    print()
