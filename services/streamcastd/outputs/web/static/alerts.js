// Alerts: the open ones above the list and above a stream's answers, and the past ones in a tab.
import { byId, html, number } from "./shared.js";
import { ago, duration, seconds } from "./time.js";

const SHOWN = 3; // above the list; the tab has the rest

const badge = ({ kind, cleared }) => html("b", { class: `badge ${cleared ? "" : "warn"}` }, kind);

function when({ kind, raised, since, cleared, seen, expected }, now) {
  const shown = (value) => number(value, 10 * Math.abs(seen - expected));
  const was = kind === "high" || kind === "low" ? ` at ${shown(seen)} against ${shown(expected)}` : "";
  return `raised ${ago(now - seconds(raised))}${cleared ? `${was}, lasted ${duration(seconds(cleared) - seconds(since))}` : ""}`;
}

const parts = (alert, now) => [html("span", {}, badge(alert), " ", html("span", { class: "muted" }, when(alert, now))), html("span", {}, alert.text)];

/** They are drawn again only when they change, so that a refresh takes away neither the focus nor a click. */
function fill(box, rows) {
  const shown = JSON.stringify(rows.map((row) => row.outerHTML));
  if (box.dataset.names !== shown && !box.matches(":active")) box.replaceChildren(...rows);
  box.dataset.names = box.matches(":active") ? "" : shown;
}

const linked = (alert, now, linkTo) =>
  html("li", {}, html("a", { class: `alert ${alert.cleared ? "" : "notice"}`, href: linkTo({ stream: alert.name }) }, ...parts(alert, now)));

export function showOpen({ alerts, open_alerts: count, now }, isWanted, linkTo) {
  const more = count > SHOWN ? [html("li", {}, html("a", { class: "alert warn", href: linkTo({ tab: "alerts" }) }, `and ${(count - SHOWN).toLocaleString()} more`))] : [];
  byId("open-alerts").hidden = !(isWanted && count);
  fill(byId("open-alerts"), [...alerts.slice(0, SHOWN).map((alert) => linked(alert, now, linkTo)), ...more]);
}

export function showAlerts({ open, past }, now, linkTo) {
  fill(byId("list"), [...open, ...past].map((alert) => linked(alert, now, linkTo)));
}

export function showAlertsOf(stream) {
  byId("alerts").hidden = !stream?.alerts.length;
  fill(byId("alerts"), (stream?.alerts ?? []).map((alert) => html("li", { class: "alert notice" }, ...parts(alert, stream.now))));
}

/** For the chart: from when to when. */
export const spansOf = ({ alerts, past_alerts: past, now }) =>
  [...alerts, ...past].map(({ since, cleared }) => [seconds(since), cleared ? seconds(cleared) : now]);
