"""Prices, sizes and the flags that give them."""

import json

import pytest

from adapters.basics.errors import UserError
from adapters.cli.live_options import join_planner
from adapters.cli.options import LineOptions
from adapters.config.file import Config
from adapters.money.amounts import format_bytes, format_money, parse_bytes
from adapters.money.prices import MONTH_US, Prices
from adapters.protocol.status import PlannerStatus
from planner import Line
from tests.support.cli import refusal

SSD = {"storage_price": 0.08, "transfer_price": 0.02}


def setup_and_warnings(**options):
    warnings = []
    return LineOptions(Config(), **options).setup(warn=warnings.append), warnings


def test_a_gigabyte_for_a_month_and_over_a_hop_costs_the_prices():
    money = Prices(0.08, 0.02).money(10**9 * 30, 3 * 10**9, MONTH_US // 30)
    assert money.as_dict() == pytest.approx({"storage": 0.08, "transfer": 0.06, "total": 0.14})


@pytest.mark.parametrize("hop_cost", [7, 8])
def test_a_bound_in_money_holds_whichever_way_the_hop_cost_was_rounded(hop_cost):
    prices, day = Prices(0.08, 0.02), MONTH_US // 30
    plans = [prices.money(hop_cost, 0, day).total, prices.money(0, 1, day).total]
    assert prices.least_money(hop_cost, hop_cost, day) == pytest.approx(min(plans), abs=0)


def test_prices_go_through_json():
    prices = Prices(61, 0.02)
    assert Prices.from_dict(json.loads(json.dumps(prices.as_dict()))) == prices
    for bad in (None, {"storage": 1}, {"storage": "1", "transfer": 1}):
        with pytest.raises(ValueError, match="price"):
            Prices.from_dict(bad)


@pytest.mark.parametrize(
    ("options", "hop_cost", "is_coarse"),
    [
        ({"tick": "1m", **SSD}, 10_800, False),
        ({"tick": "1m", "storage_price": 61.0, "transfer_price": 0.02}, 14, False),
        ({"tick": "10m", "storage_price": 61.0, "transfer_price": 0.02}, 1, True),
        ({"tick": "30d", **SSD}, 1, True),
        ({"tick": "1m", "hop_cost": "3d"}, 4_320, False),
        ({"tick": "1m", "hop_cost": "100s"}, 2, True),
        ({"tick": "1m", "hop_cost": "90"}, 90, False),
    ],
)
def test_the_hop_cost_is_whole_ticks(options, hop_cost, is_coarse):
    setup, warnings = setup_and_warnings(**options)
    assert setup.line.hop_cost == hop_cost
    assert ["too coarse" in warning for warning in warnings] == [True] * is_coarse


def test_a_client_turns_prices_into_the_daemons_ticks():
    daemon = PlannerStatus(Line.uniform(3, 10_800), 60_000_000, False, 1)
    for options in (SSD, {"hop_cost": "180h"}, {}):
        joined = join_planner(LineOptions(Config(), **options), None, daemon)
        assert joined.setup.line.hop_cost == 10_800
    with pytest.raises(UserError, match="--hop-cost 10800"):
        join_planner(LineOptions(Config(), hop_cost="1d"), None, daemon)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--storage-price 1", "needs --transfer-price"),
        ("--transfer-price 1", "needs --storage-price"),
        ("--storage-price 1 --transfer-price 1 --hop-cost 1", "or --hop-cost, not both"),
        ("--storage-price 0 --transfer-price 1", "storage price must be a number above zero"),
        ("--storage-price 1 --transfer-price nan", "transfer price must be"),
        ("--storage-price 1,080 --transfer-price 1", "may mark decimals or thousands"),
        ("--storage-price bash.08 --transfer-price 1", "with single quotes around a $"),
        ("--storage-price 1/TB --transfer-price 1", "--storage-price: '1/TB' is not a price"),
        ("--storage-price $1 --transfer-price 1€", "in $ and in €"),
        ("--storage-price 0.001 --transfer-price 1", "use a longer --tick"),
        ("--hop-cost 1.5", "neither a whole number of ticks nor a duration"),
        ("--hop-cost 3months", "not a duration"),
        ("--size big", "--size: 'big' is not a size"),
        ("--size 0", "from 1 byte"),
        ("--size 1.500", "add a unit"),
    ],
)
def test_a_bad_price_or_size_gets_one_line(flags, cause):
    assert cause in refusal("adversary", *flags.split())


@pytest.mark.parametrize(
    ("text", "shown"),
    [("8e-2", "-5.00"), ("$0.08", "-$5.00"), ("0,080 €", "-5.00 €"), ("CHF 0,08", "-CHF 5.00")],
)
def test_a_price_may_have_a_comma_and_a_sign_which_the_money_then_has(text, shown):
    setup = LineOptions(Config(), storage_price=text, transfer_price="0.02").setup()
    assert (setup.prices.storage, setup.format_amount(-5)) == (0.08, shown)


@pytest.mark.parametrize("text", ["7 days", "1w", "1 Week", "6d 23 hours 59min 60 sec", "168hrs"])
def test_a_duration_may_be_in_words_or_weeks(text):
    assert LineOptions(Config(), tick="1d", hop_cost=text).setup().line.hop_cost == 7


@pytest.mark.parametrize(
    ("text", "size", "shown"),
    [
        ("999", 999, "999 B"),
        ("999.6 kB", 999_600, "1 MB"),
        ("2MB", 2_000_000, "2 MB"),
        ("1.5gib", 1_610_612_736, "1.61 GB"),
    ],
)
def test_sizes(text, size, shown):
    assert (parse_bytes(text), format_bytes(size)) == (size, shown)


def test_small_amounts_keep_three_digits():
    amounts = (0, 0.000_123_45, 0.310_6, 12_345.678)
    assert list(map(format_money, amounts)) == ["0.00", "0.000123", "0.311", "12,345.68"]
