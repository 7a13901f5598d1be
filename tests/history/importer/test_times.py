import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcrun.errors import InputError
from tests.history.importer.market_files import HOUR, HOURS, PRICE, as_csv, assert_holds, imported, local_days, wall


def prices(folder, *lines, header="time,da_price", **options):
    return imported(folder, "\n".join([header, *lines]), **options).history["da_price"].to_series()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    day=st.sampled_from(["2019-03-31", "2019-10-27", "2024-02-29", "2025-10-26", "2020-12-31"]),
    minutes=st.sampled_from([15, 60]),
    clock=st.sampled_from(["CET", "EET", "UTC", "offset"]),
    spelling=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H.%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M"]),
    with_ends=st.booleans(),
    newest_first=st.booleans(),
)
def test_any_clock_gives_the_same_utc_series(tmp_path_factory, day, minutes, clock, spelling, with_ends, newest_first):
    times = local_days(day, freq=f"{minutes}min")
    zone = {"EET": "Europe/Helsinki", "UTC": "UTC"}.get(clock, "Europe/Stockholm")

    def stamp(time):
        return time.tz_convert(zone).strftime(spelling + " %z" * (clock == "offset"))

    rows = [[stamp(t), stamp(t + pd.Timedelta(minutes=minutes)), float(n)] for n, t in enumerate(times)]
    rows = [[f"start ({clock})", f"end ({clock})", "da_price"], *rows[:: -1 if newest_first else 1]]
    content = as_csv(rows if with_ends else [row[::2] for row in rows])
    history = imported(tmp_path_factory.mktemp("clock"), content).history
    assert_holds(history, {"da_price": pd.Series(range(len(times)), times)})


@pytest.mark.parametrize("with_ends", [False, True])
def test_hourly_rows_are_held_over_the_quarters_of_a_mixed_file(tmp_path, with_ends):
    starts = ["22:00", "23:00", "00:00", "00:15", "00:30", "00:45", "01:00"]
    stamps = [f"2025-{'09-30' if start > '12' else '10-01'} {start}" for start in starts]
    lines = [f"{stamps[n]}{f' - {stamps[n + 1]}' * with_ends},{n}" for n in range(6)]
    assert prices(tmp_path, *lines).tolist() == [0] * 4 + [1] * 4 + [2, 3, 4, 5]


def test_absent_quarters_are_not_filled_from_the_full_hour(tmp_path):
    found = prices(tmp_path, *(f"2025-10-01 {time},1" for time in ("00:30", "00:45", "01:00", "02:00", "02:15")))
    assert found.isna().tolist() == [False] * 3 + [True] * 3 + [False] * 2


def test_a_day_lasts_as_long_as_it_does_on_the_clock_and_a_gap_stays(tmp_path):
    found = prices(tmp_path, "2021-03-27,1", "2021-03-28,2", "2021-03-30,3")
    assert found.fillna(0).tolist() == [1] * 24 + [2] * 23 + [0] * 24 + [3] * 24


@pytest.mark.parametrize("labels", [("2021-01-04", "2021-01-11"), ("2021-W01", "2021-W02")])
def test_weeks_are_held_for_seven_days(tmp_path, labels):
    found = prices(tmp_path, f"{labels[0]},1", f"{labels[1]},2")
    assert found.tolist() == [1] * 168 + [2] * 168
    assert found.index[0] == pd.Timestamp("2021-01-03 23:00")


@pytest.mark.parametrize("first", [0, 1])
def test_hours_may_be_numbered_from_0_by_the_clock_or_from_1_as_they_pass(tmp_path, first):
    walls = pd.Series(HOURS.map(wall))
    numbers = walls.groupby(walls.dt.date).cumcount() + 1 if first else walls.dt.hour
    lines = [f"{time:%Y-%m-%d},{number},{price}" for time, number, price in zip(walls, numbers, PRICE, strict=True)]
    assert_holds(imported(tmp_path, "\n".join(["date,hour,da_price", *lines])).history, {"da_price": PRICE})


def test_a_utc_file_that_does_not_say_so_is_caught_at_the_spring_change(tmp_path):
    lines = [f"{time:%Y-%m-%d %H:%M},{price}" for time, price in PRICE.items()]
    with pytest.raises(InputError, match=r"line 29: this time does not exist in Europe/Stockholm.*--timezone"):
        prices(tmp_path, *lines)
    assert list(prices(tmp_path, *lines, timezone=HOURS.tz).dropna().index) == list(HOURS.tz_localize(None))


def test_an_ambiguous_date_order_is_refused_until_it_is_given(tmp_path):
    lines = ("01/02/2024 00:00,5", "01/02/2024 01:00,6")
    with pytest.raises(InputError, match=r"file1.xls, line 2: the date order is ambiguous: '01/02/2024'"):
        prices(tmp_path, *lines)
    assert prices(tmp_path, *lines, date_order="dmy").index[1] == pd.Timestamp("2024-02-01")
    assert prices(tmp_path, *lines, date_order="mdy").index[1] == pd.Timestamp("2024-01-02")


def test_a_second_clock_across_midnight_proves_the_date_order(tmp_path):
    found = prices(tmp_path, "02/01/2024 23:00,02/02/2024 00:00,5", header="HourUTC,HourDK,SpotPriceEUR")
    assert list(found.index) == [pd.Timestamp("2024-02-02") - HOUR]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["13/01/2024,1", "01/14/2024,2"], "line 3: '01/14/2024' is not a date with the day first"),
        (["2024-02-28,1", "2024-02-30,2"], "line 3: '2024-02-30' is not a date"),
        (["2024-01-01 00:00,1", "soon,2"], "line 3: 'soon' is not a date"),
        (["soon,2", "2024-01-01 00:00,1"], "line 2: 'soon' is not a date"),
        (["2024-01-01 00:00,1", ",2"], "line 3: the row has values but no date"),
        (["2024-01-01 00:00,1", "2024-01-01 00:05,2"], "line 3: .* quarter of an hour"),
        (["2024-01-01 02:00 - 2024-01-01 01:00,1"], "line 2: the interval ends before it starts"),
        (["2024-11-01,1", "2024-12-01,1", "13-01-2024,1", "14-01-2024,1"], "line 4: the date order is ambiguous"),
        (["2021-W52,1", "2021-W53,1"], "line 3: 2021 has no week 53"),
        (["1924-01-01,1", "2104-01-01,1"], "spans at most 150 years"),
    ],
)
def test_bad_times_are_refused_with_their_line(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        prices(tmp_path, *lines)


@pytest.mark.parametrize(("title", "hour"), [("All times in UTC", 12), ("Exported 2024-03-01 09:30 UTC", 11)])
def test_a_title_may_name_the_zone_of_the_rows_but_the_time_of_export_does_not(tmp_path, title, hour):
    assert prices(tmp_path, "2024-01-15 12:00,5", header=f"{title}\ntime,da_price").index[0].hour == hour
