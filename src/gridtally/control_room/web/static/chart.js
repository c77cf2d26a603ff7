// Time charts. An element's `chart` property says what to draw:
// { time, lines: [{ label, values, colour, dash, width, right, decimals }], span, height,
//   unit, rightUnit, range, band: [high, low], windows: [[from, to]], marks: [[time, label]],
//   legend, onZoom(from, to), onPick(time) }

import { clock, day, hourEnding, moment, number, UNKNOWN } from "./format.js";

const plots = new Map();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => drawChart(target)));
const TICKS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function dropCharts() {
  for (const [element, { plot }] of plots) {
    if (element.isConnected) continue;
    plot.destroy();
    plots.delete(element);
    resizing.unobserve(element);
  }
}

export function drawChart(element) {
  const { chart, clientWidth: width } = element;
  if (!width) return;
  const data = [chart.time, ...chart.lines.map((line) => line.values)];
  const shape = [width, colour("ink"), ...chart.lines.map((line) => line.label)].join();
  const drawn = plots.get(element);
  if (drawn?.shape === shape) {
    if (drawn.chart !== chart && !element.matches(":active")) drawn.plot.setData(data);
    drawn.chart = chart;
    return;
  }
  drawn?.plot.destroy();
  const plot = new uPlot(options(element, width), data, element);
  plots.set(element, { plot, shape, chart });
  resizing.observe(element);
  let pressedAt = null;
  plot.over.addEventListener("mousedown", (event) => (pressedAt = event.clientX));
  plot.over.addEventListener("mouseup", (event) => {
    const x = event.clientX - plot.over.getBoundingClientRect().left;
    if (Math.abs(event.clientX - pressedAt) < 4) element.chart.onPick?.(plot.posToVal(x, "x"));
  });
}

function options(element, width) {
  const { chart } = element;
  const axis = {
    stroke: colour("soft"),
    font: `12px ${colour("font")}`,
    labelFont: `12px ${colour("font")}`,
    labelSize: 16,
    grid: { stroke: colour("rule"), width: 1 },
    ticks: { show: false },
  };
  const right = { ...axis, side: 1, scale: "right", label: chart.rightUnit, size: 48, grid: { show: false } };
  return {
    width,
    height: chart.height,
    padding: [14, chart.rightUnit ? 0 : chart.legend === false ? 18 : 64, 0, 0],
    legend: {
      show: chart.legend !== false,
      markers: { dash: (_, index) => markerStyle(chart.lines[index - 1]?.dash) },
    },
    cursor: { y: false, points: { show: false }, drag: { x: Boolean(chart.onZoom), setScale: false, dist: 4 } },
    scales: {
      x: { time: false, range: () => element.chart.span },
      y: { range: (_, low, high) => chart.range ?? padded(low, high) },
      right: { range: (_, low, high) => padded(low, high) },
    },
    axes: [
      { ...axis, incrs: TICKS_S, space: 70, size: chart.legend === false ? 26 : 44, values: timeLabels(chart) },
      { ...axis, label: chart.unit, size: 48 },
      ...(chart.rightUnit ? [right] : []),
    ],
    series: [
      { label: "Eastern", value: (_, time) => (time == null ? UNKNOWN : moment(time)) },
      ...chart.lines.map((line) => ({
        label: line.label,
        scale: line.right ? "right" : "y",
        stroke: colour(line.colour),
        width: line.width ?? 1.5,
        dash: line.dash,
        points: { show: false },
        value: (_, value) => number(value, line.decimals ?? 1),
      })),
    ],
    bands: chart.band ? [{ series: chart.band.map((line) => line + 1), fill: colour("band") }] : [],
    hooks: {
      drawClear: [(plot) => annotate(plot, element.chart)],
      setSelect: [(plot) => zoom(plot, element.chart)],
    },
  };
}

const markerStyle = (dash) => (!dash ? "solid" : dash[0] > 2 ? "dashed" : "dotted");

function padded(low, high) {
  if (low == null) return [0, 1];
  const room = Math.max((high - low) * 0.08, Math.abs(high) * 0.005, 0.1);
  return [low - room, high + room];
}

function timeLabels(chart) {
  return (_, ticks, __, ___, step) =>
    ticks.map((time) => {
      const below = step >= 21600 ? day(time).slice(5) : time % 3600 ? "" : hourEnding(time);
      return clock(time, step < 60) + (chart.legend === false ? "" : `\n${below}`);
    });
}

function zoom(plot, chart) {
  const { left, width } = plot.select;
  if (width < 4) return;
  chart.onZoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  plot.setSelect({ left: 0, width: 0 }, false);
}

function annotate(plot, chart) {
  const { ctx, bbox } = plot;
  const x = (time) => Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width);
  ctx.save();
  ctx.fillStyle = colour("window");
  for (const [from, to] of chart.windows ?? []) ctx.fillRect(x(from), bbox.top, x(to) - x(from), bbox.height);
  ctx.fillStyle = colour("soft");
  ctx.font = `${11 * devicePixelRatio}px ${colour("font")}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "bottom";
  for (const [time, label] of chart.marks ?? []) {
    ctx.fillRect(x(time), bbox.top, devicePixelRatio, bbox.height);
    ctx.fillText(label, x(time), bbox.top);
  }
  ctx.restore();
}

/** Values that hold from each of `starts`, for at most `holdS`, read at `times`. */
export function heldAt(times, starts, values, holdS) {
  let index = -1;
  return times.map((time) => {
    while (starts[index + 1] <= time) index += 1;
    return index >= 0 && time - starts[index] < holdS ? values[index] : null;
  });
}
