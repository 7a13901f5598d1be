"""Small problems that solve at once, and ways to read a report."""

import base64
import io
import json
import os
import shlex
import shutil
import subprocess
from functools import cache
from unittest import mock
from xml.etree import ElementTree

import lxml.html
import pytest

import hpcrun
from hpcrun.report import page
from hpcrun.results.schema import VARIABLES

# Markup, broken mathtext, and a leading underscore, which a matplotlib legend would drop.
ODD_UNIT, ODD_BUS = r"_<b>$\frac{$", "<img src=x> $a$"


@cache
def one_hour(demand, fcr_demand=20):
    """The paper's Case I on one bus."""
    problem = {
        "name": "hour",
        "periods": 1,
        "markets": {
            "day_ahead": {"price_floor": 0, "price_cap": 200, "bid_segments": 1},
            "fcr": {"price_floor": 0, "price_cap": 100, "bid_segments": 1} if fcr_demand else None,
        },
        "buses": {"b1": {"demand_mw": demand}},
        "units": {
            "st": {"kind": "hydro", "strategic": True, "bus": "b1", "capacity_mw": 100},
            "nst": {"kind": "hydro", "bus": "b1", "capacity_mw": 50},
            "th": {"kind": "thermal", "bus": "b1", "capacity_mw": 100, "cost": 15},
        },
        "scenarios": {"w1": {"fcr_demand_mw": fcr_demand, "fcr_cost": {"nst": 0, "th": 30}} if fcr_demand else {}},
    }
    return hpcrun.solve(hpcrun.parse_problem(problem, "test"), method="exact")


@cache
def river(only=None):
    """Two stations, listed downstream first, over three quarter-hours and three scenarios of unequal weight."""

    def station(**more):
        turbine = [{"max_m3s": 50, "mw_per_m3s": 1.0}]
        return {"kind": "hydro", "capacity_mw": 50, "turbine": turbine, "reservoir": {"max_hm3": 5}, **more}

    def scenario(probability, scale):
        return {
            "probability": 1 if only else probability,
            "demand_scale": [scale, 1.2 * scale, 0.9 * scale],
            "fcr_demand_mw": 10,
            "future_price": 20 * scale,
            "initial_hm3": {"lower": 1, ODD_UNIT: 2},
        }

    scenarios = {"w1": scenario(0.1, 0.5), "w2": scenario(0.1, 1.0), "w3": scenario(0.8, 1.5)}
    problem = {
        "name": "river",
        "periods": 3,
        "period_hours": 0.25,
        "markets": {key: {"price_floor": 0, "price_cap": 200, "bid_segments": 2} for key in ("day_ahead", "fcr")},
        "buses": {"town": {"demand_mw": 80}, ODD_BUS: {}},
        "lines": {"l1": {"from_bus": "town", "to_bus": ODD_BUS, "capacity_mw": 100}},
        "units": {
            "lower": station(bus="town"),
            ODD_UNIT: station(bus=ODD_BUS, strategic=True, downstream="lower"),
            "th": {"kind": "thermal", "bus": "town", "capacity_mw": 100, "cost": 90},
        },
        "scenarios": {only: scenarios[only]} if only else scenarios,
    }
    return hpcrun.solve(hpcrun.parse_problem(problem, "test"), method="price_taker")


@cache
def portfolio(stations=2):
    """A river bidding as one at "north", whose line to the rest of the market takes 60 MW one way and 500 back."""
    names = [f"Fors {number}" for number in range(1, stations + 1)]
    size = 100 / stations
    station = {"kind": "hydro", "bus": "north", "strategic": True, "capacity_mw": size, "reservoir": {"max_hm3": 5}}
    station["turbine"] = [{"max_m3s": 50, "mw_per_m3s": size / 50}]
    units = {name: station | {"downstream": below} for name, below in zip(names, [*names[1:], None], strict=True)}

    def scenario(price):
        return {
            "future_price": 10,
            "initial_hm3": dict.fromkeys(names, 2),
            "min_final_hm3": {names[-1]: 2},
            "capacity_mw": {names[0]: [size, 0]},
            "da_offers": {"south": [{"price": [price, 2 * price], "volume_mw": 400}]},
            "fcr_demand_mw": 30,
            "fcr_offers": [{"price": 5, "volume_mw": 40}],
        }

    problem = {
        "format_version": 2,
        "name": "portfolio",
        "periods": 2,
        "bidding": "per_bus",
        "markets": {key: {"price_floor": 0, "price_cap": 3000, "bid_segments": 2} for key in ("day_ahead", "fcr")},
        "buses": {"south": {"demand_mw": 300}, "north": {}},
        "lines": {"link": {"from_bus": "south", "to_bus": "north", "capacity_mw": 500, "reverse_capacity_mw": 60}},
        "units": dict(reversed(units.items())),
        "scenarios": {"w1": scenario(30), "w2": scenario(40)},
    }
    result = hpcrun.solve(hpcrun.parse_problem(problem, "test"), method="price_taker")
    return result.assign_attrs(historical_prices=json.dumps({"da": [[31, 61], [41, 81]]}))


def as_version_1(result):
    later = [name for name, one in VARIABLES.items() if one.since > 1]
    return result.drop_vars([*later, "product"]).assign_attrs(format_version=1)


def report(folder, records, **options):
    page.write_report(records, folder / "report.html", "study", **{"formats": (), **options})
    return Page(folder / "report.html")


def opening(folder, records):
    """The page without the cases' sections, whose figures take most of the time."""
    with mock.patch.object(page, "MAX_CASES", 0):
        return report(folder, records)


def svg_texts(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def texts(figure):
    svg = io.StringIO()
    figure.savefig(svg, format="svg")
    return svg_texts(svg.getvalue())


def line(axes, label):
    return next(drawn for drawn in axes.lines if drawn.get_label() == label)


class Page:
    def __init__(self, path):
        self.root = lxml.html.fromstring(path.read_text(encoding="utf-8"))
        self.text = self.root.body.text_content()
        self.tiles = {tile[0].text: tile[1].text_content() for tile in self.root.xpath("//dl/div")}

    def figure(self, title):
        return self.root.xpath("//figure[figcaption/b = $title]", title=title)[0]

    def rows(self, title):
        return [[cell.text or "" for cell in row] for row in self.figure(title).xpath(".//tbody/tr")]

    def picture_texts(self, title):
        return svg_texts(base64.b64decode(self.figure(title).xpath(".//img/@src")[0].partition(",")[2]))


_PROBE = """<!DOCTYPE html><pre></pre><iframe src="report.html" width="1100" height="800"></iframe><script>
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument, found = {overflow: []};
  found.tilesEnd = page.querySelector(".tiles").getBoundingClientRect().bottom;
  found.height = page.documentElement.scrollHeight;
  found.pictures = Array.from(page.images, image => image.complete && image.naturalWidth > 0);
  found.links = Array.from(page.links, link => page.querySelector(link.getAttribute("href")) !== null);
  found.fetched = frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name);
  found.scripts = page.scripts.length;
  for (const width of [1100, 380]) {
    frame.width = width;
    found.overflow.push(page.documentElement.scrollWidth - page.documentElement.clientWidth);
  }
  const box = Array.from(page.querySelectorAll("input")).pop();
  if (box && !box.hidden) {
    box.value = "failed";
    box.dispatchEvent(new Event("input"));
    found.filtered = box.nextElementSibling.querySelectorAll("tbody tr:not([hidden])").length;
  }
  document.querySelector("pre").textContent = JSON.stringify(found);
};</script>"""


def seen_in_chromium(report, folder):
    """Opens a lone copy of the page in headless Chromium, checks what every report must do, and returns the rest."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    folder.mkdir()
    shutil.copy(report, folder / "report.html")
    (folder / "probe.html").write_text(_PROBE)
    flags = shlex.split(
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
        "--disable-component-update --allow-file-access-from-files --enable-logging=stderr --dump-dom"
    )
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []  # it refuses to start as root otherwise
    command = [chromium, *flags, f"--user-data-dir={folder / 'profile'}", (folder / "probe.html").as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True)
    assert ":CONSOLE" not in done.stderr
    found = json.loads(lxml.html.fromstring(done.stdout).findtext(".//pre"))
    assert found["pictures"] and all(found["pictures"]) and all(found["links"])
    assert (found["fetched"], found["scripts"], found["overflow"]) == ([], 1, [0, 0])
    assert found["tilesEnd"] < 800
    return found
