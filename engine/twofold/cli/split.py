"""`twofold split`: plan a split questionnaire, compare panel rotations, or analyse the returns."""

import argparse
from pathlib import Path

from twofold.cli.lists import values_in

HELP = "plan a split questionnaire or its panel rotation, or analyse what came back"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, nargs="?", help="a pilot's answers, a correlation matrix, or returns")
    task = parser.add_mutually_exclusive_group().add_argument
    task("--rotation", action="store_true", help="compare panel rotations; takes no file")
    task("--analyse", "--analyze", action="store_true", help="analyse the forms that came back")
    add("--json", action="store_true", help="print one JSON object")
    add("--out", type=Path, metavar="DIR", help="also write the tables and settings to a folder")
    add("--report", type=Path, metavar="FILE", help="write a report, as .html or .docx")
    add("--settings", type=Path, metavar="FILE", help="saved settings, which options override")
    add("--seed", type=int, help="default: 1")
    add("--questions", type=values_in, metavar="A,B", help="default: every usable column")
    add("--leave-out", type=values_in, metavar="A,B", help="columns that are not questions")
    add("--missing", type=values_in, metavar="A,B", help="every value that means missing")

    add = parser.add_argument_group("forms, for a plan or a rotation").add_argument
    add("--splits", type=int, help="default: 3")
    add("--per-form", type=int, help="splits on each form (default: 2, or 1 of 2)")
    add("--respondents", type=int, help="in the main survey (default: 1000)")
    add("--pilot-size", type=int, help="how many respondents the prior is worth")

    add = parser.add_argument_group("a plan").add_argument
    add("--core", type=values_in, metavar="A,B", help="questions asked of everyone")
    add("--block", dest="blocks", type=values_in, action="append", metavar="A,B", help="repeatable")
    add("--model", choices=["normal", "known-covariance", "log-linear", "saturated"])
    add("--goal", choices=["questions", "joint"], help="whose posterior (default: questions)")
    add("--search", choices=["auto", "enumerate", "anneal"])
    add("--datasets", type=int, help="draws from the prior that score the finalists (default: 30)")
    add("--draws", type=int, help="MCMC draws for Chib's estimate (default: 1000)")

    add = parser.add_argument_group("--rotation").add_argument
    add("--waves", type=int, help="default: 3")
    add("--within-wave", type=float, metavar="R", help="correlation of two splits in one wave")
    add("--same-split", type=values_in, metavar="R,R", help="of a split with itself, by lag")
    add("--other-split", type=values_in, metavar="R,R", help="of two different splits, by lag")
    add("--replicates", type=int, help="simulated panels (default: 10)")

    add = parser.add_argument_group("--analyse").add_argument
    add("--id", help="the respondent column")
    add("--wave", help="the wave column, if there is a row per respondent and wave")
    add("--change", dest="changes", type=values_in, action="append", metavar="EARLIER,LATER")
    add("--imputations", type=int, help="default: 40, and 20 with --rotation")
    add("--method", choices=["by-kind", "normal"], help="of imputation (default: by-kind)")
    add("--weight", help="the survey weight")
    add("--strata", help="the survey's strata")
    add("--cluster", help="the survey's clusters")
    add("--fpc", help="each stratum's population size, or sampling fraction")
    add("--lonely-psu", help="the rule for a stratum with one cluster, as in an analysis file")
    add("--categorical", type=values_in, metavar="A,B", help="questions with unordered categories")
    add("--quantiles", type=values_in, metavar="P,P", help="default: 0.25,0.5,0.75")
    add("--regression", type=values_in, action="append", metavar="OUTCOME,X,X", help="repeatable")


def run(options: argparse.Namespace) -> int:
    from twofold.cli.split_tasks import carry_out

    carry_out(options)
    return 0
