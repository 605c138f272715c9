import { html, number, spanOf, svg } from "./shared.js";

const MARGIN = { left: 8, right: 8, top: 10, bottom: 22 };

const scale = (low, high, from, to) => (value) => from + (high > low ? (value - low) / (high - low) : 0.5) * (to - from);

/** A jump of more than `reach` in time is a gap, and breaks the line. */
function line(points, x, y, reach = Infinity) {
  return points
    .map(([time, value], i) => {
      const place = `${x(time).toFixed(1)} ${y(value).toFixed(1)}`;
      return i && time - points[i - 1][0] <= reach ? `L${place}` : `M${place}h0`;
    })
    .join("");
}

export function sparkline(values) {
  const x = scale(0, values.length - 1, 0, 72);
  const y = scale(Math.min(...values), Math.max(...values), 28, 2);
  return svg("svg", { "aria-hidden": true }, svg("path", { class: "spark", d: line([...values.entries()], x, y) }));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length: Math.max(count, 0) }, (_, i) => (first + i) * step + 0);
}

function valueTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiples(low, high, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
}

/** `past` and the `earlier` forecasts of it hold [time, value], and `future` [time, value, lower, upper]. */
export function drawChart(box, { past, future, earlier = [], step, clock, thresholds = [], alerts = [], label }) {
  const { width, height } = box.getBoundingClientRect();
  const points = [...past, ...future];
  if (!width || !points.length) return box.replaceChildren();
  const values = [...points, ...earlier].flatMap((point) => point.slice(1)).filter((value) => value != null);
  const span = spanOf(values) || Math.abs(values[0]) || 1;
  const near = thresholds.filter((value) => spanOf([...values, value]) < 3 * span);
  const [low, high] = [Math.min(...values, ...near) - 0.06 * span, Math.max(...values, ...near) + 0.06 * span];
  const ticks = valueTicks(low, high, Math.max(height / 55, 4)).map((value) => [value, number(value, span)]);
  const left = MARGIN.left + 7 * Math.max(0, ...ticks.map(([, text]) => text.length));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = scale(points[0][0], points.at(-1)[0], left, right);
  const y = scale(low, high, bottom, MARGIN.top);

  const chart = svg("svg", { role: "img", "aria-label": label });
  const path = (kind, d) => chart.append(svg("path", { class: kind, d }));
  for (const [value, text] of ticks) {
    path("grid", `M${left} ${y(value)}H${right}`);
    chart.append(svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const [time, isMidnight] of clock.ticks(points[0][0], points.at(-1)[0], (right - left) / 62)) {
    const text = clock.tick(time, isMidnight);
    if (x(time) > 22 && x(time) < width - 22) chart.append(svg("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, text));
  }
  for (const [from, to] of alerts.map((times) => times.map((time) => Math.min(Math.max(x(time), left), right)))) {
    if (to > left && from < right) path("alerted", `M${from} ${MARGIN.top}H${Math.max(to, from + 2)}V${bottom}H${from}Z`);
  }
  const start = past.slice(-1);
  const bounded = future.filter((point) => point[2] != null);
  const edge = (column) => bounded.map((point) => [point[0], point[column]]);
  if (bounded.length) path("band", `${line([...start, ...edge(3), ...edge(2).reverse()], x, y)}Z`);
  if (past.length && future.length) path("now", `M${x(start[0][0])} ${MARGIN.top}V${bottom}`);
  for (const value of near) path("threshold", `M${left} ${y(value)}H${right}`);
  path("history", line(past, x, y, 1.5 * step));
  if (earlier.length) path("earlier", line(earlier, x, y, 1.5 * step));
  path("forecast", line([...start, ...future], x, y));

  const cursor = svg("g");
  const tip = html("div", { class: "tip", hidden: "" });
  chart.append(cursor);
  box.replaceChildren(chart, tip);

  // The pointer's place outlives a redraw, so that the values stay while the chart moves on.
  function point() {
    tip.hidden = box.pointer == null;
    if (tip.hidden) return cursor.replaceChildren();
    const distance = ([time]) => Math.abs(x(time) - box.pointer);
    const [time, value, lower, upper] = points.reduce((best, next) => (distance(next) < distance(best) ? next : best));
    const said = earlier.find(([each]) => each === time);
    const interval = said ? `  (forecast: ${number(said[1], span)})` : lower == null ? "" : `  (${number(lower, span)} to ${number(upper, span)})`;
    tip.replaceChildren(`${clock.full(time)}\n`, html("b", {}, number(value, span)), interval);
    tip.style.left = `${Math.max(0, x(time) < width / 2 ? x(time) + 10 : x(time) - 10 - tip.offsetWidth)}px`;
    cursor.replaceChildren(
      svg("path", { class: "cursor", d: `M${x(time)} ${MARGIN.top}V${bottom}` }),
      svg("circle", { class: "dot", cx: x(time), cy: y(value), r: 5 }),
    );
  }
  box.onpointermove = box.onpointerdown = (event) => {
    box.pointer = event.clientX - box.getBoundingClientRect().left;
    point();
  };
  box.onpointerleave = (event) => {
    if (event.pointerType !== "touch") box.pointer = null;
    point();
  };
  point();
}
