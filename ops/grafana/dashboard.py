"""Write the Grafana dashboard: python -m ops.grafana.dashboard"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as parts
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

TARGET = Path(__file__).parent / "dashboards" / "gridsight.json"

SOURCE = styles.DataSourceRef(type_val="prometheus", uid="${datasource}")
GRID = '{grid="$grid"}'
WORKERS = f"on (job, instance) gridsight_grid_owned{GRID}"
"""After `and`, it keeps the series of the workers that serve the chosen grid."""


def gauge(name: str) -> str:
    return f"max(gridsight_{name}{GRID})"


def rate(name: str, by: str) -> str:
    return f"sum by ({by}) (rate(gridsight_{name}{GRID}[$__rate_interval]))"


def quantiles(buckets: str) -> dict[str, str]:
    return {
        label: f"histogram_quantile({share}, sum by (le) ({buckets}))"
        for label, share in (("median", 0.5), ("p99", 0.99))
    }


VERDICTS = [
    ("NOT OBSERVABLE", "red"),
    ("UNCONFIRMED", "orange"),
    ("OBSERVABLE", "green"),
    ("NO VERDICT", "purple"),
]
VERDICT = f"min(gridsight_verdict{GRID}) or vector(3)"
"""An index into VERDICTS."""


def _stat(title: str, expression: str, description: str, width: int) -> stat.Panel:
    # An instant query, so that a value from before the worker was lost is never shown.
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(width)
        .height(4)
        .with_target(prometheus.Dataquery().expr(expression).instant().ref_id("A"))
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .graph_mode(styles.BigValueGraphMode.NONE)
        .no_value("unknown")
    )


def count(title: str, name: str, description: str) -> stat.Panel:
    return _stat(title, gauge(name), description, 4).color_mode(styles.BigValueColorMode.NONE)


def verdict() -> stat.Panel:
    words = {
        str(value): parts.ValueMappingResult(text=text, color=colour, index=value)
        for value, (text, colour) in enumerate(VERDICTS)
    }
    grey = dashboard.ThresholdsConfig().mode(parts.ThresholdsMode.ABSOLUTE)
    description = (
        "Unconfirmed: observable as far as is known, but there is a doubt, which is listed below. "
        "No verdict: no worker answers."
    )
    return (
        _stat("Verdict", VERDICT, description, 8)
        .mappings([parts.ValueMap(options=words)])
        .thresholds(grey.steps([parts.Threshold(color="gray")]))
        .color_mode(styles.BigValueColorMode.BACKGROUND)
    )


def graph(title: str, lines: Mapping[str, str], unit: str = "short") -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    panel = (
        timeseries.Panel()
        .title(title)
        .datasource(SOURCE)
        .span(8)
        .height(7)
        .unit(unit)
        .min(0)
        .fill_opacity(12)
        .line_interpolation(styles.LineInterpolation.STEP_AFTER)
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
    )
    for letter, (label, expression) in zip("ABCDEF", lines.items(), strict=False):
        query = prometheus.Dataquery().expr(expression).range()
        panel.with_target(query.legend_format(label).ref_id(letter))
    return panel


def listing(title: str, name: str, columns: Mapping[str, str], empty: str) -> table.Panel:
    """`columns` maps labels, and "Value", to their headings. The first one orders the rows."""
    labels = [column for column in columns if column != "Value"]
    query = prometheus.Dataquery().expr(f"max by ({', '.join(labels)}) (gridsight_{name}{GRID})")
    steps: dict[str, Any] = {
        "sortBy": {"sort": [{"field": labels[0]}]},
        "organize": {
            "excludeByName": {"Time": True, "Value": "Value" not in columns},
            "indexByName": {column: place for place, column in enumerate(columns)},
            "renameByName": dict(columns),
        },
    }
    return (
        table.Panel()
        .title(title)
        .datasource(SOURCE)
        .span(12)
        .height(9)
        .no_value(empty)
        .with_target(query.instant().format(PromQueryFormat.TABLE).ref_id("A"))
        .transformations(
            [parts.DataTransformerConfig(id_val=k, options=v) for k, v in steps.items()]
        )
        .override_by_name("#", [parts.DynamicConfigValue(id_val="custom.width", value=50)])
    )


def observability() -> list[Any]:
    incident = listing(
        "Incident", "incident_info", {"incident": "Id", "summary": "What happened"}, "None reported"
    )
    wrapped = parts.DynamicConfigValue(id_val="custom.wrapText", value=True)
    narrow = parts.DynamicConfigValue(id_val="custom.width", value=300)
    incident.override_by_name("What happened", [wrapped]).override_by_name("Id", [narrow])
    doubts = listing(
        "Doubts", "doubt_info", {"kind": "Kind", "summary": "Cause", "cure": "Cure"}, "None"
    )
    doubts.override_by_name("Cause", [wrapped]).override_by_name("Cure", [wrapped])
    doubts.override_by_name("Kind", [narrow])
    islands = {"rank": "#", "island": "Island", "Value": "Size", "state": "State", "buses": "Buses"}
    suggestions = {"rank": "#", "suggestion": "Add", "Value": "Cost"}
    columns = {"rank": "#", "pocket": "Pocket", "state": "State", "place": "Where"}
    columns |= {"causes": "Causes", "owners": "Owners", "Value": "Missing"}
    pockets = listing("Pockets", "top_pocket_missing_measurements", columns, "None")
    pockets.override_by_name("Where", [wrapped]).override_by_name("Causes", [wrapped])
    return [
        verdict(),
        count("Unobservable buses", "unobservable_buses", "Outside their component's main island."),
        count("Missing measurements", "missing_measurements", "Needed to make it observable."),
        count("Islands", "islands", "A physical split also makes islands, and is no loss."),
        count("De-energized buses", "deenergized_buses", "Cut off from supply, and so not judged."),
        count("Pockets", "pockets", "Unobservable places, each with its own causes."),
        count("Expected pockets", "expected_pockets", "Accepted, or dark by a planned outage."),
        count("Pockets without a page", "unpaged_pockets", "A storm's, which are only counted."),
        count("Planned outages", "outages_in_force", "In force now, accepted places included."),
        count("Points down", "points_down", "Telemetry that is not usable, for any reason."),
        count("Devices down", "devices_down", "Failed or silent themselves."),
        pockets.span(24),
        incident.span(24).height(5),
        doubts.span(24).height(5),
        graph("Unobservable buses over time", {"buses": gauge("unobservable_buses")}),
        graph("Missing measurements over time", {"missing": gauge("missing_measurements")}),
        graph("Islands over time", {"islands": gauge("islands")}),
        listing("Largest islands", "top_island_buses", islands, "None reported"),
        listing("Suggestions", "top_suggestion_cost", suggestions, "None reported"),
    ]


def values() -> list[Any]:
    columns = {"rank": "#", "kind": "Kind", "summary": "Finding", "Value": "Suspects"}
    empty = "None reported (needs --check-values)"
    findings = listing("Findings", "top_finding_suspects", columns, empty)
    wrapped = parts.DynamicConfigValue(id_val="custom.wrapText", value=True)
    by_kind = {"{{kind}}": f"max by (kind) (gridsight_findings{GRID})"}
    return [
        findings.override_by_name("Finding", [wrapped]).span(24),
        graph("Findings by kind", by_kind).span(12),
        graph("Suspect points", {"points": gauge("suspect_points")}).span(12),
    ]


def risk() -> list[Any]:
    repairs = {"rank": "#", "repair": "Repair", "Value": "Missing after this and those above"}
    devices = {"rank": "#", "device": "Device", "Value": "Buses that would go dark"}
    empty = "None reported (needs --risk)"
    critical = {name: gauge(f"critical_{name}") for name in ("points", "devices", "sets")}
    branches = {name: gauge(f"{name}_branches") for name in ("unobservable", "fragile", "critical")}
    reactive = graph(
        "Buses without an observable voltage", {"buses": gauge("reactive_unobservable_buses")}
    )
    graphs = [
        graph("Critical points, devices and sets", critical),
        graph("Branches at risk", branches),
        graph("Points worth repairing", {"points": gauge("repair_points")}),
        reactive.description("Only for a point list that has reactive telemetry."),
    ]
    return [
        listing("Repair first", "top_repair_missing_measurements", repairs, empty),
        listing("Most critical devices", "top_critical_device_buses", devices, empty),
        *(one.span(6) for one in graphs),
    ]


def accuracy() -> list[Any]:
    flows = {"rank": "#", "branch": "Branch", "Value": "Error (MW)"}
    steps = {"rank": "#", "improvement": "Do this", "Value": "Then the worst error (MW)"}
    empty = "None reported (needs --accuracy)"
    errors = {name: gauge(f"{name}_flow_error_megawatts") for name in ("worst", "median")}
    branches = {name: gauge(f"{name}_branches") for name in ("weak", "undetermined")}
    graphs = [
        graph("Error of the flows (MW)", errors),
        graph("Weak and undetermined branches", branches),
        graph(
            "Points on which bad data would hardly show", {"points": gauge("poorly_checked_points")}
        ),
        graph("Errors behind the events", {"lag": gauge("accuracy_lag_seconds")}, "s"),
    ]
    return [
        listing("Worst flows", "top_flow_error_megawatts", flows, empty),
        listing("To cut the worst error", "top_improvement_megawatts", steps, empty),
        *(one.span(6) for one in graphs),
    ]


def pipeline() -> list[Any]:
    def of_workers(expression: str) -> str:
        return f"{expression} and {WORKERS}"

    def lately(name: str) -> str:
        return f"sum(increase(gridsight_{name}_total{GRID}[10m]))"

    latency = of_workers("rate(gridsight_latency_seconds_bucket[$__rate_interval])")
    update = f"rate(gridsight_update_seconds_bucket{GRID}[$__rate_interval])"
    silence = f"time() - max(gridsight_last_event_timestamp_seconds{GRID} > 0)"
    rejects = of_workers("rate(gridsight_rejected_total[$__rate_interval])")
    lag = f"sum by (instance) ({of_workers('gridsight_consumer_lag_records')})"
    losses = {"incidents": lately("incidents"), "held back": lately("short_losses")}
    return [
        graph("Events", {"{{outcome}}": rate("events_total", "outcome")}, "ops"),
        graph("From record to result", quantiles(latency), "s"),
        graph("Engine time for a change", quantiles(update), "s"),
        graph("Consumer lag, in records", {"{{instance}}": lag}),
        graph("Rejected", {"{{instance}}": rejects}, "ops"),
        graph("Time since the last event", {"silence": silence}, "s"),
        graph("Owner", {"{{instance}}": f"gridsight_grid_owned{GRID}"}),
        graph("Losses in ten minutes", losses),
        graph("Memory", {"{{instance}}": of_workers("process_resident_memory_bytes")}, "bytes"),
    ]


def bridge() -> list[Any]:
    def of_bridges(name: str, form: str = "{}") -> str:
        """A bridge that was given no name feeds the service's only grid."""
        both = (form.format(f"gridsight_bridge_{name}{grid}") for grid in (GRID, '{grid=""}'))
        return f"({' or '.join(both)})"

    def by_link(expression: str) -> dict[str, str]:
        return {"{{link}}": f"topk(10, {expression})"}

    def lately(name: str) -> str:
        return f"sum({of_bridges(name, 'increase({}[10m])')})"

    up = of_bridges("link_up")
    links = {"up": f"sum({up})", "down": f"sum(1 - {up})"}
    links["giving way"] = f"sum({of_bridges('link_giving_way')})"
    drops = {"connections": lately("connections_total"), "damaged": lately("damaged_frames_total")}
    events = of_bridges("events_total", "rate({}[$__rate_interval])")
    return [
        graph("Links", links),
        graph("Stations lost, on the worst links", by_link(of_bridges("stations_lost"))),
        graph("Unusable addresses, on the worst links", by_link(of_bridges("addresses_unusable"))),
        graph("Connections and damaged frames in ten minutes", drops),
        graph("Events to Kafka", {"{{instance}}": events}, "ops"),
        graph("Kafka reached", {"{{instance}}": of_bridges("kafka_up")}),
    ]


def render() -> str:
    grids = (
        dashboard.QueryVariable("grid")
        .label("Grid")
        .datasource(SOURCE)
        .query("label_values(gridsight_grid_owned, grid)")
        .refresh(parts.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(parts.VariableSort.ALPHABETICAL_ASC)
    )
    board = (
        dashboard.Dashboard("Gridsight")
        .uid("gridsight")
        .refresh("5s")
        .time("now-1h", "now")
        .tooltip(parts.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(grids)
    )
    rows = {
        "Observability": observability(),
        "Values": values(),
        "Risk": risk(),
        "Accuracy": accuracy(),
        "Pipeline": pipeline(),
        "Bridge": bridge(),
    }
    for row, (title, panels) in enumerate(rows.items(), 1):
        board.with_row(dashboard.Row(title).id(100 * row))
        for number, panel in enumerate(panels, 100 * row + 1):
            board.with_panel(panel.id(number))
    return JSONEncoder(sort_keys=True, indent=1).encode(board.build()) + "\n"


if __name__ == "__main__":
    TARGET.write_text(render())
