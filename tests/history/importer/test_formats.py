"""Archives, Parquet, XML and JSON."""

import gzip
import io
import json
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from hpcrun.errors import InputError
from hpcrun.tables import archives
from tests.history.importer.market_files import LAYOUTS, PRICE, ZONE, as_csv, as_xlsx, assert_holds, imported

SAMPLES = Path(__file__).parent / "samples"
XML = (SAMPLES / "entsoe_a03.xml").read_text()
PORTAL = json.loads((SAMPLES / "nordpool_portal.json").read_text())
CSV = as_csv(LAYOUTS["entsoe_old"].rows)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def document(kind, series, start, end, resolution, points, head=""):
    value = "price.amount" if kind == "A44" else "quantity"
    listed = "".join(f"<Point><position>{at}</position><{value}>{v}</{value}></Point>" for at, v in points.items())
    return (
        f'<GL_MarketDocument xmlns="urn:x"><type>{kind}</type>{head}<TimeSeries>{series}<Period><timeInterval>'
        f"<start>{start}Z</start><end>{end}Z</end></timeInterval><resolution>{resolution}</resolution>{listed}"
        "</Period></TimeSeries></GL_MarketDocument>"
    )


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV),
        zipped({"a/": "", "a/prices.csv": CSV, "__MACOSX/a/._prices.csv": "\0\5", "README": "Hi", "x.pdf": "%PDF\0\1"}),
        zipped({"inner.zip": zipped({"prices.csv.gz": gzip.compress(CSV)})}),
        zipped({"prices.xlsx": as_xlsx(LAYOUTS["entsoe_old"].rows)}),
        zipped({"one.csv": CSV, "other.csv": CSV.replace(b"SE1", b"SE4").replace(b".5", b".6")}),
        PRICE.tz_convert(ZONE).to_frame("da_price").to_parquet(),
        PRICE.rename_axis("time").reset_index(name="da_price").assign(zone="SE1", tags=[[1]] * 96).to_parquet(),
        PRICE.rename_axis("time").reset_index(name="da_price").to_json(orient="records", date_format="iso", lines=True),
    ],
    ids=range(8),
)
def test_every_wrapping_gives_the_same_series(tmp_path, content):
    assert_holds(imported(tmp_path, content, area="SE1").history, {"da_price": PRICE})


def test_a_bad_file_in_an_archive_is_named(tmp_path):
    with pytest.raises(InputError, match=r"file1.xls, bad.csv, line 2, column 'load': 'x' is not a number"):
        imported(tmp_path, zipped({"good.csv": CSV, "bad.csv": "time,load\n2024-01-15 00:00,x"}))


def test_archives_stop_at_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100_000)
    monkeypatch.setattr(archives, "MAX_TOTAL_BYTES", 300_000)
    for content, message in [
        (gzip.compress(b" " * 10**7), "unpacks to more than the limit"),
        (zipped({"a": b" " * 10**7}), "unpacks to more than the limit"),
        (zipped(dict.fromkeys("abcd", b" " * 90_000)), "for one import"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "more than 3 deep"),
        (zipped({"a": CSV}, zipfile.ZIP_BZIP2), "unusual method"),
        (pd.DataFrame({"load": [0] * 50_000}).to_parquet(), "for one import"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(tmp_path, content)


def test_omitted_points_repeat_only_where_the_document_says_so(tmp_path):
    prices = imported(tmp_path, XML.replace(">A03<", ">A01<")).history["da_price"]
    assert prices.fillna(0).values.tolist() == [10.5, 0, -1.5, 12.5, 0]
    assert prices.attrs["area"] == "SE2"


def test_load_and_weekly_reservoirs_in_xml(tmp_path):
    series = "<outBiddingZone_Domain.mRID>10YNO-3--------J</outBiddingZone_Domain.mRID>"
    unit = "<quantity_Measure_Unit.name>{}</quantity_Measure_Unit.name>"
    load = document("A65", series + unit.format("MAW"), "2024-03-25T00:00", "2024-03-25T00:15", "PT15M", {1: 1.234})
    weeks = {1: 5_000_000, 2: 4_900_000}
    level = document("A72", series + unit.format("MWH"), "2024-03-24T23:00", "2024-04-07T22:00", "P7D", weeks)
    history = imported(tmp_path, load, level, area="NO3").history
    assert history["load"].max() == 1.234
    assert history["reservoir_level"].to_series().value_counts().to_dict() == {5000: 167 * 4, 4900: 168 * 4}


def test_other_json(tmp_path):
    times = {"deliveryStart": "2025-05-13T22:00:00Z", "deliveryEnd": "2025-05-13T23:00:00Z"}
    system = {"currency": "EUR", "multiDataEntries": [times | {"price": 1.234, "turnover": 4e4}]}
    price = imported(tmp_path, json.dumps([system])).history["da_price"]
    assert (price.item(), price.attrs["area"]) == (1.234, "SYS")
    esett = [
        {
            "timestamp": f"2025-05-14T00:{m}:00",
            "timestampUTC": f"2025-05-13T22:{m}:00Z",
            "mba": "SE2",
            "total": -400.125,
        }
        | {"metered": -300, "profiled": -100.125, "flex": None}
        for m in ("00", "15")
    ]
    assert imported(tmp_path, json.dumps(esett)).history["load"].values.tolist() == [1600.5] * 2
    energinet = {"total": 1, "records": [{"HourUTC": "2024-01-15T00:00:00", "PriceArea": "DK1", "SpotPriceEUR": 7}]}
    assert imported(tmp_path, json.dumps(energinet)).history["da_price"].item() == 7


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
SECOND = "<classificationSequence_AttributeInstanceComponent.position>2</classificationSequence_AttributeInstanceComponent.position>"  # noqa: E501


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]><a>&e9;</a>', "DOCTYPE"),
        ('<?xml version="1.0"?>' + "<a>" * 5000, "damaged XML"),
        (XML.replace("2025-10-13T23:15Z", "2199-01-01T00:00Z"), "from 1 to 40,000 steps"),
        (XML[:600], r"line \d+: damaged XML"),
        (XML.replace(">4<", ">9<"), "position '9' is repeated, or is not one of the period's 5"),
        (XML.replace("EUR", "SEK"), "the price is in SEK"),
        (XML.replace(">A01</contract", ">A07</contract"), "intraday auction"),
        (XML.replace("<curveType>", SECOND + "<curveType>"), "Sequence 2"),
        (XML.replace("A44", "A75"), "XML of type A75"),
        (XML.replace("A44</type>", "A65</type><process.processType>A01</process.processType>"), "a load forecast"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason></Acknowledgement_MarketDocument>",
            "No data",
        ),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps(PORTAL)[:90], "line 1: damaged JSON"),
        (json.dumps(PORTAL | {"market": "SIDC_IntradayAuction1"}), "record 1: every row is of an intraday auction"),
        (json.dumps(PORTAL | {"currency": "NOK"}), "the price is in NOK"),
        (json.dumps(PORTAL | {"currency": None}), "holds no prices"),
        (json.dumps(PORTAL | {"multiAreaEntries": [{}]}), "lacks its time or its prices"),
        (gzip.compress(CSV)[:99], "damaged workbook or archive"),
        (b"PAR1" + bytes(99), "damaged Parquet"),
    ],
    ids=range(19),
)
def test_bad_documents_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [XML.encode(), json.dumps(PORTAL).encode(), zipped({"a.xml": XML}), PRICE[:4].to_frame("da_price").to_parquet()],
    ids=["xml", "json", "zip", "parquet"],
)
def test_a_damaged_byte_is_read_or_refused(tmp_path, content):
    draw, read = random.Random(1), 0
    for _ in range(100):
        damaged = bytearray(content)
        damaged[draw.randrange(len(content))] = draw.choice(b'0159-."<{Z \xff')
        with suppress(InputError):
            read += "da_price" in imported(tmp_path, bytes(damaged)).history
    assert 0 < read < 100
