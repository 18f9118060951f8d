import numpy as np
import pytest

from ptree_files import write_ptree
from sinag.base.errors import InputError
from sinag.cli.options import data as options
from sinag.cli.options.runs import add_out, add_seed
from sinag.cli.parsing import Parser


@pytest.fixture
def parser():
    parser = Parser()
    options.add_data_arguments(parser)
    add_seed(parser)
    add_out(parser, default="results")
    return parser


@pytest.mark.parametrize("box", ["--bbox -75 -4.5 -70 9", "--bbox -75,-4.5,-70,9", "--bbox=-75,-4.5,-70,9"])
def test_a_box_may_have_spaces_commas_and_negative_numbers(parser, box):
    assert parser.parse_args(f"data {box} --seed 3".split()).bbox == (-75, -4.5, -70, 9)


def test_the_zone_applies_only_to_times_typed_without_one(parser):
    args = parser.parse_args(
        ["data", "--start", "2026-04-08T09:00", "--end", "2026-04-08T20:00Z", "--timezone", "-05:00"]
    )
    assert options.window_from_arguments(args) == (
        np.datetime64("2026-04-08T14"),
        np.datetime64("2026-04-08T20"),
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--bbox 1 2 3", "four numbers"),
        ("--bbox 1,2,3,4 more", "paths before --bbox"),
        ("--bbox 4 117 10 126", "latitude must be"),
        ("--timezone Manila", "Asia/Manila"),
        ("--start 8/4/2026", "not a time"),
        ("--seed -1", "whole number"),
    ],
)
def test_a_bad_value_is_reported_with_its_flag(parser, words, message):
    with pytest.raises(InputError, match=f"^{words.split()[0]}: .*{message}"):
        parser.parse_args(["data", *words.split()])


def test_the_flags_select_what_is_read(parser, tmp_path):
    for time in ("2026-04-08T03:00", "2026-04-08T03:10"):
        write_ptree(tmp_path, time, extent=(120, 8, 121, 9))
    flags = "--bbox 120,8,120.1,8.05 --start 2026-04-08T11:10 --timezone Asia/Manila"
    swr = options.open_from_arguments(parser.parse_args([str(tmp_path), *flags.split()]))
    assert swr.shape == (1, 2, 3)
    assert swr.time == np.datetime64("2026-04-08T03:10")
