"""The choices of population, poststratifiers, model and estimators."""

from itertools import combinations

import streamlit as st

from components import controls, display, estimate_settings, files
from components.mrp.poststratifiers import is_in_population, with_poststratifiers
from components.workspace import Workspace
from twofold.estimators.mrp.population import columns_offered
from twofold.estimators.mrp.study_grid import uses_phase1
from twofold.estimators.registry import on_screen
from twofold.notices import listing
from twofold.study.study import Study

_SOURCES = {"file": "A population file", "phase1": "The weighted Phase I sample"}
_MOST_LEVELS, _MOST_CODES, _HIGHEST_ORDER = 5000, 60, 3


def population(workspace: Workspace, study: Study) -> None:
    source = "phase1" if uses_phase1(study) else "file"
    left, right = st.columns(2)
    with left:
        controls.select(
            "The population's counts come from",
            controls.Binding(
                "population source",
                source,
                lambda new: workspace.change({"poststratify.source": new}),
            ),
            _SOURCES,
            help="A file may hold cells, people or margins. Phase I's sampling error is carried "
            "into the intervals.",
        )
    with right:
        controls.optional_amount(
            "Population size",
            "poststratify.population_size",
            "Leave it at 0 to take it from the counts. Give it if they are shares.",
        )
    if workspace.analysis.poststratify.source != "phase1":
        files.population_card(workspace)


def poststratifiers(workspace: Workspace, study: Study) -> None:
    analysis, table = workspace.analysis, study.table
    settings = analysis.poststratify
    distinct = workspace.distinct_counts(table)
    taken = {*analysis.analysis.outcomes, analysis.data.id, analysis.design.weight}
    offered = [
        name for name in table.frame.columns if distinct[name] <= _MOST_LEVELS and name not in taken
    ]

    def choose(names: list[str]) -> None:
        new = [name for name in names if name not in settings.poststratifiers]
        found = {*settings.known, *(name for name in new if is_in_population(study, name))}
        known = [name for name in names if name in found]
        rest = [name for name in names if name not in found]
        workspace.change(with_poststratifiers(analysis, known, rest))

    controls.select_several(
        "Poststratifiers",
        controls.Binding("poststratifiers", list(settings.poststratifiers), choose),
        controls.column_labels(offered),
        help="Categories that are related to the outcome and to being in the sample. Bin a number "
        "first, on the Data screen.",
    )
    if not settings.poststratifiers and not uses_phase1(study):
        weights = {analysis.design.fpc, analysis.data.population_count}
        is_number = {
            name: study.columns.kind(name) == "number" and distinct[name] > _MOST_CODES
            for name in offered
        }
        shared = [
            name
            for name in offered
            if name not in weights and not is_number[name] and is_in_population(study, name)
        ]
        if shared:
            label = display.plain(
                f"Use the columns that both files share: {listing(map(study.label, shared))}"
            )
            st.button(label, "shared columns", on_click=choose, args=(shared,), type="primary")
    labels = controls.column_labels(settings.poststratifiers)
    for (name, label), place in display.in_grid(labels.items(), 2):
        with place:
            _where_known(workspace, study, name, label)


def _where_known(workspace: Workspace, study: Study, name: str, label: str) -> None:
    analysis, settings = workspace.analysis, workspace.analysis.poststratify
    options: dict[str | None, str] = {None: "In the sample only"}
    if uses_phase1(study) or study.population is None:
        options[name] = "Known in the population"
    else:
        own = [name] if is_in_population(study, name) else []
        for there in (*own, *columns_offered(study.population)):
            options[there] = f"Known in the population, as “{there}”"

    def place(there: str | None) -> None:
        known = [other for other in settings.known if other != name or there]
        if there and name not in known:
            known.append(name)
        rest = [other for other in settings.poststratifiers if other not in known]
        changes = with_poststratifiers(analysis, known, rest)
        renamed = {**changes["poststratify.columns"], name: there}
        changes["poststratify.columns"] = {
            column: source for column, source in renamed.items() if source and source != column
        }
        workspace.change(changes)

    now = settings.columns.get(name, name) if name in settings.known else None
    controls.select(display.plain(label), controls.Binding(f"known {name}", now, place), options)


def model(workspace: Workspace, study: Study) -> None:
    settings = workspace.analysis.poststratify
    chosen = settings.poststratifiers
    labels = {name: study.label(name) for name in chosen}

    def keep(names: list[str]) -> None:
        dropped = [name for name in chosen if name not in names]
        workspace.change({"poststratify.without_main_effect": dropped})

    main = [name for name in chosen if name not in settings.without_main_effect]
    crossings = [
        crossing for size in range(2, _HIGHEST_ORDER + 1) for crossing in combinations(chosen, size)
    ]
    frames = [table.frame for table in (study.table, study.population) if table is not None]
    taken = {
        *chosen,
        *workspace.analysis.analysis.outcomes,
        workspace.analysis.data.population_count,
    }
    numbers = [
        name for frame in frames for name in frame.select_dtypes("number") if name not in taken
    ]
    first, second, third = st.columns(3)
    with first:
        controls.select_several(
            "Main effects",
            controls.Binding("main effects", main, keep),
            labels,
            help="With three or more levels, each level's effect is pulled toward the others'.",
        )
    with second:
        controls.select_several(
            "Interactions",
            controls.setting("poststratify.interactions"),
            {
                crossing: " × ".join(map(study.label, crossing))
                for crossing in (*crossings, *settings.interactions)
            },
            help="They let one column's effect differ with another's.",
        )
    with third:
        controls.columns(
            "Group-level predictors",
            "poststratify.predictors",
            list(map(str, numbers)),
            "Numbers that describe the levels of a known poststratifier, such as a county's "
            "income. They help most where a level has few rows.",
        )


def estimators(workspace: Workspace) -> None:
    estimate_settings.estimators(workspace, on_screen("poststratify"))
    with st.expander("Advanced settings"):
        sampler, counting = st.columns(2)
        with sampler:
            estimate_settings.nuts_sampler("poststratify")
        with counting:
            controls.choice(
                "Outcome model",
                "poststratify.model",
                {
                    "auto": "Suited to the survey",
                    "paper": "Additive and unweighted, as in the paper",
                },
                "The suited model uses the weights and clusters, allows for interactions and "
                "skewed outcomes, and predicts each group's own people.",
            )
            controls.choice(
                "Multinomial MRP's shares",
                "poststratify.shares",
                {"dirichlet": "Drawn from a Dirichlet", "observed": "As observed"},
                "The observed shares are taken as exact, so their intervals are too narrow.",
            )
            controls.choice(
                "Cell effects in the modelled counts",
                "poststratify.cell_effects",
                {None: "For columns of three or more levels", True: "Always", False: "Never"},
                "They let the counts depart from the model's terms where the data say so.",
            )
            explanation = "Averaged in each synthetic population. Fewer give wider intervals."
            controls.number("Urns for each bootstrap", "poststratify.pooled_urns", explanation)
