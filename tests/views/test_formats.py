import json
import math
import re
from dataclasses import replace

import pandas as pd
from scenarios_for_tests import scenario

from protocol_sim.results.display.rounding import estimate, number
from protocol_sim.results.display.text import to_json, to_table
from protocol_sim.results.display.wording import METRIC_LABELS, is_built_in
from protocol_sim.study.theory import theory


def cells(line):
    return re.split(r"\s{2,}", line.strip())


def test_the_table_has_a_column_per_scheme_with_theory_beneath(single):
    lines = to_table(single, 80).splitlines()
    rows = single.summary.query("metric == 'outage' and user == '1'")
    expected = map(estimate, rows["value"], rows["ci_low"], rows["ci_high"])
    assert lines[0].startswith("2 users, 2,000 frames per scheme, seed 1, protocol-sim 1.")
    assert cells(lines[2]) == ["metric", "user", "bi", "uni", "noma", "oma"]
    assert cells(lines[4]) == ["outage", "1", *expected]
    assert cells(lines[5]) == ["exact", *map(number, rows["theory"])]
    assert "--format csv" in lines[-1]


def test_four_schemes_of_a_sweep_fit_side_by_side_in_80_columns(swept):
    lines = to_table(swept, 80).splitlines()
    assert cells(lines[lines.index("Outage probability, user 2") + 1])[1:] == list(
        swept.scenario.schemes
    )
    assert max(map(len, lines)) <= 80
    assert any(cells(line)[:2] == ["70", "0 <0.0019"] for line in lines)


def test_schemes_that_do_not_fit_continue_below(single):
    lines = to_table(single, 50).splitlines()
    heads = [cells(line)[2:] for line in lines if line.startswith("metric ")]
    assert heads == [["bi", "uni"], ["noma", "oma"]]
    assert max(map(len, lines)) <= 50


def test_a_part_of_a_table_has_no_empty_exact_row(simulate):
    result = simulate({"exchange.loss": 0.1, "exchange.period": 2, "schemes": ["bi", "noma"]})
    rows = [cells(line) for line in to_table(result, 36).splitlines()]
    assert any(row[0] == "exact" for row in rows)
    assert ["exact"] not in rows


def test_a_sweep_shows_the_timing_if_it_moves_and_what_stays_the_same_once(radios):
    varied, same = to_table(radios, 100).split("The same at every sweep point\n")
    assert all(METRIC_LABELS[metric] in varied for metric in ("overhead", "cycle_ms", "delay_ms"))
    assert "Outage" not in varied
    assert cells(same.splitlines()[2])[:2] == ["outage", "1"]


def test_neither_the_snr_nor_sampling_error_counts_as_a_change_of_timing(swept, simulate):
    changes = {"schemes": ["bi"], "exchange.method": "on-demand", "sweep.seed": range(8)}
    for result in swept, simulate(changes):
        assert METRIC_LABELS["overhead"] not in to_table(result, 100)


def test_the_heading_gives_the_frames_that_were_run(single):
    runs = single.tables["runs"].assign(frames_used=[740, 800, 1000, 1000])
    shorter = replace(single, tables={**single.tables, "runs": runs})
    assert "740 to 1,000 frames per scheme" in to_table(shorter, 80)


def test_the_table_says_what_it_leaves_out():
    changes = {"users.distances_m": [40] * 32, "schemes": ["oma"], "sweep.cell.snr_db": range(30)}
    changes |= {"users.target_rates": 0.01}
    text = " ".join(to_table(theory(scenario(changes)), 80).split())
    assert "2 of 32 users are shown" in text
    assert "25 of 30 sweep points are shown" in text
    assert "user 32" in text


def test_users_text_reaches_the_terminal_as_text(awkward):
    text = to_table(awkward, 200)
    assert "\x1b" not in text
    assert text.count("[red]<b") == 2  # the title and the scheme
    assert "own_clock" in text


def test_every_built_in_metric_has_a_label(simulate):
    changes = {"traffic.model": "poisson", "traffic.rate_hz": 300, "traffic.warmup_frames": 0}
    changes |= {"frames": 100, "power.objective": "max-sum-rate", "power.min_rate": 0.5}
    result = simulate(changes | {"schemes": ["bi", "oma"]})
    metrics = {*result.summary["metric"], *theory(scenario()).summary["metric"]}
    assert all(map(is_built_in, metrics))
    assert "packet_loss" in to_table(result, 80)


def test_json_is_strict_and_keeps_every_digit():
    table = pd.DataFrame({"sidelink.snr_db": [math.inf, 3.0], "value": [0.1 + 0.2, math.nan]})
    assert json.loads(to_json(table)) == [
        {"sidelink.snr_db": "inf", "value": 0.30000000000000004},
        {"sidelink.snr_db": 3.0, "value": None},
    ]
