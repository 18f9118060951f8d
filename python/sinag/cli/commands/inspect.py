"""Say what satellite files hold: product, grid, period, step, gaps and masked values.

It also draws quick-look.png. Times come from every file. Values come from a sample of the scans
if the archive is large, and memory stays small either way.

examples:
  sinag inspect archive/
  sinag inspect archive/ --bbox 117.86 4.47 126.66 10.67 --timezone Asia/Manila --skip-bad --all
"""

import argparse

from sinag.cli.console import progress_bar, say
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.runs import add_out
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.survey import survey_archive
from sinag.reports.archive import describe_files, describe_survey, labelled
from sinag.reports.figures.quick_look import quick_look
from sinag.reports.figures.style import save_png


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser, "results/inspect")
    parser.add_argument("--all", action="store_true", help="check the values of every scan, however many")


def run(args: argparse.Namespace) -> None:
    window, zone = window_from_arguments(args), args.timezone
    with progress_bar("Reading headers") as progress:
        catalog = build_catalog(
            args.paths, *window, variable=args.variable, skip_bad=args.skip_bad, progress=progress
        )
    say(describe_files(catalog))  # first, since the survey refuses grids that do not fit together
    with progress_bar("Reading values") as progress:
        survey = survey_archive(
            catalog, args.bbox, window, every_scan=args.all, skip_bad=args.skip_bad, progress=progress
        )
    say(describe_survey(survey, zone))
    picture = args.out / "quick-look.png"
    save_png(quick_look(survey, zone), picture)
    say(labelled("Picture", [str(picture)]))
