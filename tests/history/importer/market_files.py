"""Writes made-up series in each publisher's layout, and saves them the ways that people do."""

import csv
import io
from dataclasses import dataclass

import openpyxl
import pandas as pd

from hpcrun.history.importer.build import import_history
from hpcrun.history.importer.options import Options

ZONE = "Europe/Stockholm"
HOUR = pd.Timedelta(hours=1)


def local_days(*days, freq="h"):
    """The UTC starts of the periods of whole local days."""
    spans = [pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq=freq, tz=ZONE)[:-1] for day in days]
    return spans[0].append(spans[1:]).tz_convert("UTC")


# Both clock changes, each with a day beside it.
HOURS = local_days("2021-03-27", "2021-03-28", "2021-10-31", "2021-11-01")
PRICE = pd.Series([round(1.37 * hour - 6.5, 2) for hour in range(len(HOURS))], HOURS)
LOAD = pd.Series([1500.0 + 7 * hour for hour in range(len(HOURS))], HOURS)
FCR = PRICE + 10


@dataclass
class Sample:
    rows: list[list]
    expected: dict[str, pd.Series]
    area: str | None = None
    title_rows: int = 0

    @property
    def body(self):
        return self.rows[self.title_rows + 1 :]

    def with_body(self, body):
        return self.rows[: self.title_rows + 1] + body


def wall(time):
    return time.tz_convert(ZONE).tz_localize(None)


def clock_face(series):
    """Wall times and values, with a blank row for the hour that spring skips."""
    for time, value in series.items():
        if wall(time) - wall(time - HOUR) == 2 * HOUR:
            yield wall(time) - HOUR, ""
        yield wall(time), value


def entsoe_old():
    rows = [
        [f"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}", value, "" if value == "" else "EUR"]
        for time, value in clock_face(PRICE)
    ]
    header = ["MTU (CET/CEST)", "Day-ahead Price [EUR/MWh]", "Currency", "BZN|SE1"]
    return Sample([header, *rows], {"da_price": PRICE})


def entsoe_new():
    def stamp(time):
        near_change = (time - HOUR).tz_convert(ZONE).dst() != (time + HOUR / 2).tz_convert(ZONE).dst()
        return time.tz_convert(ZONE).strftime("%d/%m/%Y %H:%M:%S" + " (%Z)" * near_change)

    header = ["MTU (CET/CEST)", "Area", "Sequence", "Day-ahead Price (EUR/MWh)"]
    header += ["Intraday Period (CET/CEST)", "Intraday Price (EUR/MWh)"]
    rows = [[f"{stamp(t)} - {stamp(t + HOUR)}", "BZN|EE", "Without Sequence", v, "", ""] for t, v in PRICE.items()]
    return Sample([header, *rows], {"da_price": PRICE})


def nord_pool_old(title, series, values):
    rows = [
        [f"{time:%d-%m-%Y}", f"{time:%H}\xa0-\xa0{time + HOUR:%H}", value and value + 1, value, value and value + 2]
        for time, value in clock_face(values)
    ]
    head = [[title], ["Data was last updated 02-01-2022"], ["", "Hours", "SE1", "SE2", "Tromsø"]]
    return Sample(head + rows, {series: values}, "SE2", title_rows=2)


def nord_pool_reservoir():
    labels = ["01\xa0-\xa021", "02\xa0-\xa020", "03\xa0-\xa020", "04\xa0-\xa020"]
    rows = [[label, 50_000.0, 20_500.0 - 300 * week, 3000.0] for week, label in enumerate(labels)]
    hours = pd.date_range("2019-12-30", periods=4 * 168, freq="h", tz=ZONE).tz_convert("UTC")
    level = pd.Series([20_500.0 - 300 * (hour // 168) for hour in range(len(hours))], hours)
    head = [["Hydro reservoir in GWh"], ["Data was last updated 02-01-2022"], ["", "NO", "SE", "FI"]]
    return Sample(head + rows, {"reservoir_level": level}, "SE2", title_rows=2)


def nord_pool_new(series, values, names, cells=lambda value: [value]):
    rows = [
        [f"{wall(t):%d.%m.%Y %H:%M:%S}", f"{wall(t + HOUR):%d.%m.%Y %H:%M:%S}", *cells(v)] for t, v in values.items()
    ]
    return Sample([["Delivery Start (CET)", "Delivery End (CET)", *names], *rows], {series: values})


def nord_pool_intraday():
    names = [f"NO3 {kind} Price (EUR/MWh)" for kind in ("High", "Low", "Average")]
    names += ["NO3 Volume (MW)", "NO3 Average Price Last 3 H (EUR/MWh)", "NO3 Open Trade Time (CET)"]
    return nord_pool_new("id_price", PRICE, names, lambda v: [900.0, -90.0, v, 12.5, 1.0, "26.03.2021 15:00:07"])


def nord_pool_pairs():
    """24 rows every day: the second autumn hour is absent, and 0 stands for no trade."""
    day_ahead = PRICE[~PRICE.index.map(wall).duplicated()]
    intraday = (day_ahead + 0.25).drop(day_ahead.index[3])
    traded = {wall(time): value for time, value in intraday.items()}
    rows = [[str(time), value, traded.get(time, 0.0)] for time, value in clock_face(day_ahead)]
    return Sample([["Delivery", "Dayahead SE4", "Intraday SE4"], *rows], {"da_price": day_ahead, "id_price": intraday})


def mimer():
    header = ["Datum", "FCR-N Pris (EUR/MW)", "Total", "SE2 FCRN", "FCR-D upp Pris (EUR/MW)", "Total", "SE2 FCRD upp"]
    rows = [[str(wall(time)), price, 230.5, 60.0, 3.0, 555.0, 70.0] for time, price in FCR.items()]
    rows.append(["Summa", FCR.sum(), 1e5, 1e4, 1e3, 1e5, 1e4])
    constant = {"fcr_volume": 230.5, "fcr_d_up_price": 3, "fcr_d_up_volume": 555}
    return Sample([header, *rows], {"fcr_price": FCR} | {name: FCR * 0 + one for name, one in constant.items()}, "SE2")


def energinet_spot():
    rows = [
        [time.isoformat(), wall(time).isoformat(), area, round(price * 7.44, 2), price]
        for time, value in PRICE.items()
        for area, price in (("DK1", value + 3), ("SE3", value), ("SYSTEM", value + 4))
    ]
    header = ["HourUTC", "HourDK", "PriceArea", "SpotPriceDKK", "SpotPriceEUR"]
    return Sample([header, *rows], {"da_price": PRICE}, "SE3")


def energinet_fcr():
    """Newest first, month first, and a last day of zeros."""
    published = FCR.where(FCR.index < HOURS[-24], 0.0)
    rows = [
        [f"{time:%m/%d/%Y %H:%M:%S}", f"{wall(time):%m/%d/%Y %H:%M:%S}", round(price * 7.44, 2), price, 9.0, 1.5]
        for time, price in published[::-1].items()
    ]
    header = ["HourUTC", "HourDK", "FCR_N_PriceDKK", "FCR_N_PriceEUR", "FCR_D_UpPriceDKK", "FCR_D_UpPriceEUR"]
    return Sample([header, *rows], {"fcr_price": FCR[:-24], "fcr_d_up_price": FCR * 0 + 1.5})


def statnett():
    header = ["Time(Local)", "Hournumber", "Area", "FCR-N Price NOK/MW", "FCR-N Price EUR/MW", "FCR-N Volume MW"]
    rows = [
        [
            time.tz_convert(ZONE).strftime("%d.%m.%Y %H:%M:%S %z")[:-2] + ":00",
            wall(time).hour + 1.0,
            area,
            "",
            p,
            mw,
            4.0,
        ]
        for time, price in FCR.items()
        for area, p, mw in (("NO1", price + 1, 11.0), ("NO4", price, 17.0))
    ]
    return Sample(
        [[*header, "FCR-D Price EUR/MW"], *rows],
        {"fcr_price": FCR, "fcr_volume": FCR * 0 + 17, "fcr_d_up_price": FCR * 0 + 4},
        "NO4",
    )


def smhi():
    head = [["Stationsnamn", "StationsId"], ["PÅHITTAD", 1.0], [], ["Parameternamn", "Enhet"]]
    head += [
        ["Vattenföring (Dygn)", "m³/s"],
        [],
        ["Datum (svensk sommartid)", "Vattenföring (Dygn)", "Kvalitet", "", ""],
    ]
    rows = [[f"2021-03-{day}", day + 0.5, "G", "", "", "En anmärkning, till höger"] for day in range(26, 31)]
    hours = pd.date_range("2021-03-25 22:00", periods=5 * 24, freq="h", tz="UTC")
    return Sample(head + rows, {"inflow": pd.Series([26.5 + hour // 24 for hour in range(120)], hours)}, title_rows=6)


LAYOUTS = {
    "entsoe_old": entsoe_old(),
    "entsoe_new": entsoe_new(),
    "nord_pool_old_price": nord_pool_old("Elspot Prices in EUR/MWh", "da_price", PRICE),
    "nord_pool_old_load": nord_pool_old("Consumption SE areas in MWh", "load", LOAD),
    "nord_pool_reservoir": nord_pool_reservoir(),
    "nord_pool_new_price": nord_pool_new("da_price", PRICE, ["FI Price (EUR)"]),
    "nord_pool_new_load": nord_pool_new("load", LOAD, ["NO2 Volume (MW)"]),
    "nord_pool_intraday": nord_pool_intraday(),
    "nord_pool_pairs": nord_pool_pairs(),
    "mimer": mimer(),
    "energinet_spot": energinet_spot(),
    "energinet_fcr": energinet_fcr(),
    "statnett": statnett(),
    "smhi": smhi(),
}


def spelled(cell, decimal=".", thousands=""):
    if not isinstance(cell, float):
        return cell
    return f"{cell:,.10g}".translate({ord(","): thousands, ord("."): decimal})


def as_csv(rows, separator=",", decimal=".", thousands="", encoding="utf-8", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **dialect).writerows(
        [spelled(cell, decimal, thousands) for cell in row] for row in rows
    )
    return text.getvalue().encode(encoding, errors="replace")


def as_xlsx(rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append([None if cell == "" else cell for cell in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


def as_html(rows):
    def cells(row):
        span = ' colspan="5"' * (len(row) == 1)
        return "".join(f"<td{span}>{spelled(cell, ',', ' ')}</td>".replace("\xa0", "&nbsp;") for cell in row)

    return ("<html><body><table>" + "\n".join(f"<tr>{cells(row)}</tr>" for row in rows) + "</table></html>").encode()


def imported(folder, *contents, onto=None, **options):
    """Imports the contents as files whose names say nothing of them."""
    paths = [folder / f"file{number}.xls" for number in range(1, len(contents) + 1)]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return import_history(paths, Options(**options), onto)


def assert_holds(history, expected):
    assert set(history.data_vars) == set(expected)
    for name, values in expected.items():
        found = history[name].to_series().dropna()
        assert list(found.index) == list(values.index.tz_localize(None))
        assert abs(found.to_numpy() - values.to_numpy()).max() < 1e-9
