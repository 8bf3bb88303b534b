"""`fleetlife papers`, as a user runs it."""

from pytest import approx

from fleetlife.life.papers import Figure, FigureTable, szala


def test_the_figures_of_the_papers_are_reproduced(run):
    figures = run("papers", "--json").json["figures"]
    assert len({figure["paper"] for figure in figures}) == 3
    assert all(abs(each["computed"] - each["published"]) <= each["allowed"] for each in figures)

    computed = {figure["name"]: figure["computed"] for figure in figures}
    lives = [computed[f"s_N = 0.213, L({percent} %)"] for percent in (1, 5, 95, 99)]
    assert lives == approx([2.56, 3.59, 17.91, 25.11], rel=0.015)
    verdict = [computed[name] for name in ("L_g, years", "P_g, %", "largest s_N")]
    assert verdict == approx([3.58, 16.8, 0.125], rel=0.005)


def test_papers_fails_when_a_figure_differs(run, monkeypatch):
    monkeypatch.setattr(szala, "tables", lambda: [FigureTable("Table", [Figure("r", 1, 2, 0.5)])])
    outcome = run("papers")
    assert outcome.code == 1
    assert "DIFFERS" in outcome.out
    assert "The load margin is 0.93" in " ".join(outcome.out.split())
