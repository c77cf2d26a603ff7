import { changed } from "../address.js";
import { heldAt } from "../chart.js";
import { h } from "../dom.js";
import { seconds, utc } from "../format.js";

function chart(label, series, params, options) {
  const picked = params.at && Math.floor(seconds(params.at) / 300) * 300;
  return h("div.chart", {
    role: "img",
    "aria-label": label,
    chart: {
      span: [series.start, series.end],
      windows: picked ? [[picked, picked + 300]] : [],
      onZoom: (from, to) => (location.hash = changed({ span: Math.max(Math.round(to - from), 60), end: utc(to), offset: null })),
      onPick: (time) => (location.hash = changed({ at: utc(Math.floor(time / 300) * 300), item: null, owner: null })),
      ...options,
    },
  });
}

/** Both sides of each interval's edge, so that its values draw as steps. */
const edges = (series) => series.intervals.time.flatMap((time) => [time, Math.min(time + 299.99, series.end)]);

export function outputChart(series, params) {
  const { output, intervals } = series;
  const time = [...new Set([...output.time, ...edges(series)])].sort((a, b) => a - b);
  const stepped = (field) => heldAt(time, intervals.time, intervals[field], 300);
  const last = output.time.at(-1);
  const mw = heldAt(time, output.time, output.mw, Infinity).map((value, i) => (time[i] <= last ? value : null));
  return chart("Output against basepoint, ramp-limited desired and the target range, with price", series, params, {
    time, height: 320, unit: "MW", rightUnit: "$/MWh", band: [0, 1],
    lines: [
      { label: "Target high", values: stepped("band_high_mw"), colour: "band-edge", width: 1 },
      { label: "Target low", values: stepped("band_low_mw"), colour: "band-edge", width: 1 },
      { label: "Real-time LMP", values: stepped("rt_lmp"), colour: "price", dash: [2, 3], right: true, decimals: 2 },
      { label: "Ramp-limited desired", values: stepped("rld_mw"), colour: "desired", dash: [7, 4] },
      { label: "Basepoint", values: stepped("basepoint_mw"), colour: "ink", width: 1.25 },
      { label: "Deviation measured from", values: stepped("measured_from_mw"), colour: "critical", width: 3.5 },
      { label: "Output", values: mw, colour: "accent", width: 2.25 },
    ],
  });
}

export function regulationCharts(series, params) {
  const { regulation, intervals } = series;
  const time = edges(series);
  const score = (name) => heldAt(time, intervals.time, intervals[`${name}_score`], 300);
  const parts = [["Correlation", "correlation", "accent"], ["Delay", "delay", "desired", [7, 4]], ["Energy", "energy", "price", [2, 3]]]
    .filter(([, name]) => intervals[`${name}_score`].some((value) => value != null));
  return [
    !regulation ? h("p.empty", null, "The signal is drawn for spans of up to 24 hours. Drag on a chart to zoom in.") :
    chart("The regulation signal against the response", series, params, {
      time: regulation.time, height: 220, unit: "MW",
      lines: [
        { label: "Signal", values: regulation.request_mw, colour: "ink", dash: [4, 3], width: 1 },
        { label: "Response", values: regulation.response_mw, colour: "accent", width: 2 },
      ],
    }),
    parts.length > 0 && chart("The scores of each interval", series, params, {
      time, height: 150, unit: "Score", range: [-0.04, 1.04],
      lines: parts.map(([label, name, colour, dash]) =>
        ({ label: parts.length > 1 ? label : "Score", values: score(name), colour, dash, width: 2, decimals: 2 })),
    }),
  ];
}
