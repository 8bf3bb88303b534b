"""`fleetlife papers`: the figures of the source papers, recomputed beside the published ones."""

import typer

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.life.papers import kliman, szala, yan
from fleetlife.life.papers.figures import Section
from fleetlife.presentation.terminal import print_paragraph, print_table

app = new_app()

_NOT_REPRODUCIBLE = (
    "Garan, Chmelko and Schafer publish neither their loads nor their constants, so none of their "
    "figures can be recomputed."
)


@app.command()
def papers(as_json: JsonFlag = False) -> None:
    """Recompute the papers' figures. Exits 1 if one is further off than is allowed."""
    sections = {paper.SOURCE: paper.sections() for paper in (kliman, yan, szala)}
    figures = [
        {"paper": source, "section": section.title, **figure._asdict(), "agrees": figure.agrees}
        for source in sections
        for section in sections[source]
        for figure in section.figures
    ]
    agreeing = sum(figure["agrees"] for figure in figures)

    if as_json:
        print_json({"figures": figures})
    else:
        for source in sections:
            print(f"{source}\n")
            for section in sections[source]:
                _print_section(section)
        print_paragraph(_NOT_REPRODUCIBLE, indent="")
        print(f"\n{agreeing} of {len(figures)} figures agree.")
    if agreeing < len(figures):
        raise typer.Exit(1)


def _print_section(section: Section) -> None:
    print_paragraph(f"{section.title}. {section.note}")
    rows = [
        [
            figure.name,
            f"{figure.published:.6g}",
            f"{figure.computed:.6g}",
            f"{figure.allowed:.2g}",
            "ok" if figure.agrees else "DIFFERS",
        ]
        for figure in section.figures
    ]
    print_table([["", "paper", "computed", "allowed", ""], *rows])
    print()
