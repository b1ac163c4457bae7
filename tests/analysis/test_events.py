"""The event and the clock are never guessed."""

import numpy as np
import pandas as pd
import pytest

from bagnb.reader.cells import InputError
from bagnb.reader.table import table_from
from bagnb.reader.variables import regression

DIED = np.arange(60) % 3 > 0


@pytest.fixture
def frame(rng):
    entry, time = rng.integers(0, 50, 60), rng.integers(1, 90, 60)
    kinds = np.where(DIED, 1 + np.arange(60) % 2, 0)
    columns = {"status": 1 * DIED, "cnsr": 1 - DIED, "two": 1 + DIED, "kind": kinds, "fate": np.where(DIED, "d", "a")}
    return pd.DataFrame({"x": rng.normal(size=60), "time": time, "in": entry, "out": entry + time, **columns})


def read(frame, **options):
    return regression(table_from(frame), [] if "formula" in options else ["time"], **options)


@pytest.mark.parametrize(
    "inside",
    [
        "time, 1 - cnsr",
        "time, !cnsr",
        "time, cnsr == 0",
        "time, kind > 0",
        "time, kind != 0",
        "time, kind >= 1",
        "time, kind %in% c(1, 2)",
        "time, two - 1",
        "time, as.numeric(fate == 'd')",
        'time, fate != "a"',
        "time, !(kind < 1)",
        "event = status, time = time",
        "time, status, type = 'right'",
        "out - `in`, status",
        "2 * time / 2, two",
        "time, kind == 1 | kind == 2",
        "time, ifelse(kind > 0, 1, 0)",
        "time, !(fate == 'A')",
        "time, !(kind == 0.0)",
        "time, !(fate %in% c('A'))",
    ],
)
def test_rs_everyday_forms(frame, inside):
    data = read(frame, formula=f"Surv({inside}) ~ x")
    assert list(data.sampling["event"]) == list(DIED) and list(data.y.iloc[:, 0]) == list(frame["time"])


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        ("time - 30, status", "negative time"),
        ("time", "add a status of 1"),
        ("time, status, type = 'left'", "not supported"),
        ("time, status & x > 0", "test of one column"),
        ("time, 1 - kind", "other values than 0 and 1"),
        ("time, fate != 'alive'", "cannot be compared"),
        ("time, !(fate == 'alive')", "is never 'alive'"),
        ("time, kind > 5", "never true"),
    ],
)
def test_other_forms_are_refused_with_their_cause(frame, inside, words):
    with pytest.raises(InputError, match=words):
        read(frame, formula=f"Surv({inside}) ~ x")


@pytest.mark.parametrize(
    ("event", "other"),
    [("Died of cancer", "Still alive"), ("relapse", "relapse-free"), ("Event", "No event"), ("transplant", "censored")],
)
def test_words_that_say_which_is_the_event(frame, event, other):
    data = read(frame.assign(status=np.where(DIED, event, other)), event="status", include=["x"])
    assert list(data.sampling["event"]) == list(DIED)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("relapse_free", (0, 1)),
        ("alive", ("no", "yes")),
        ("CNSR", (0, 1)),
        ("censored", (False, True)),
        ("status", ("left", "stayed")),
        ("status", ("dead", "relapsed")),
        ("status", (3, 7)),
    ],
)
def test_a_status_in_doubt_is_refused_with_both_choices(frame, name, values):
    table = table_from(frame[["x", "time"]].assign(**{name: np.where(DIED, *values)}))
    with pytest.raises(InputError) as caught:
        regression(table, ["time"], event=name)
    choices = {caught.value.figures[side].casefold() for side in ("first", "second")}
    assert choices == {f"{name}={value}".casefold() for value in values}


@pytest.mark.parametrize(
    ("values", "advised"),
    [([0, 1, 2], "VALUE"), (["alive", "dead", "dead", "deaf"], "dead"), (["a", "b", "lost"], "VALUE")],
)
def test_no_censoring_code_or_typo_is_advised_as_the_event(frame, values, advised):
    with pytest.raises(InputError) as caught:
        read(frame.assign(status=np.resize(values, 60)), event="status", include=["x"])
    assert caught.value.figures["example"] == f"status={advised}"


@pytest.mark.parametrize(("name", "value"), [("censored", 1), ("alive", "yes")])
def test_one_value_under_a_name_for_censoring_is_refused_until_it_is_named(frame, name, value):
    rows = frame[["x", "time"]].assign(**{name: value})
    with pytest.raises(InputError) as caught:
        read(rows, event=name)
    assert caught.value.kind == "event_in_doubt"
    assert caught.value.figures["choice"] == f"{name}={value}"
    assert read(rows, event=f"{name}={value}").sampling["event"].all()


@pytest.mark.parametrize(
    ("name", "options", "warns"),
    [
        ("cens", {"event": "cens"}, True),
        ("censored", {"formula": "Surv(time, censored) ~ x"}, True),
        ("status", {"event": "status"}, False),
    ],
)
def test_a_status_of_only_1s_warns_if_its_name_leaves_doubt(frame, name, options, warns):
    table = table_from(frame[["x", "time"]].assign(**{name: 1}))
    data = regression(table, [] if "formula" in options else ["time"], **options)
    assert data.sampling["event"].all()
    assert ("event_in_doubt" in [notice.kind for notice in table.notices]) == warns


def test_rows_that_do_not_start_at_0(frame):
    spells = frame.assign(a=np.where(np.arange(60) % 2, frame["time"].shift(), 0))
    spells["time"] += spells["a"]
    with pytest.raises(InputError, match="from 'a' to 'time'"):
        read(spells, event="status", include=["x"])
    assert len(read(spells, formula="Surv(time - a, status) ~ x").X) == 60
    table = table_from(frame[["x", "status"]].assign(entry=frame["in"], time=frame["out"]))
    regression(table, ["time"], event="status")
    assert "late_entry" in [notice.kind for notice in table.notices]


def test_advice_for_surv_is_in_its_own_form_and_a_blank_is_no_guess(frame):
    with pytest.raises(InputError, match=r"Surv\(..., fate == 'a'\) or Surv\(..., fate == 'd'\)"):
        read(frame, formula="Surv(time, fate) ~ x")
    with pytest.raises(InputError, match="If empty means censored"):
        read(frame.assign(status=np.where(DIED, 1, np.nan)), event="status", include=["x"])


def test_a_few_mistakes_do_not_hide_late_entry(frame):
    rows = frame[["x", "status"]].assign(entry=frame["in"], exit=frame["out"].mask(frame.index == 0, 1))
    with pytest.raises(InputError, match="from 'entry' to 'exit'"):
        regression(table_from(rows), ["exit"], event="status")
