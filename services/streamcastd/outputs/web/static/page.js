import { showAlerts, showOpen } from "./alerts.js";
import { showStream } from "./detail.js";
import { showSkipped, showStreams } from "./list.js";
import { byId, get, say } from "./shared.js";
import { ago } from "./time.js";

const PAGE = 50;
const REFRESH_MS = 1000;
const TABS = ["streams", "alerts", "skipped"];
const DEFAULTS = { stream: null, outlook: "", search: "", tab: "streams", offset: 0 };
let view, shown, timer;
let turns = 0;

/** The address holds all that was chosen, so that a link, a reload and Back keep it. */
function readAddress() {
  view = { ...DEFAULTS, ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
  view.offset = /^\d{1,9}$/.test(view.offset) ? Number(view.offset) : 0;
  if (!TABS.includes(view.tab)) view.tab = "streams";
  if (byId("search").value !== view.search) byId("search").value = view.search;
  for (const tab of TABS) byId(`tab-${tab}`).setAttribute("aria-pressed", tab === view.tab);
  byId("back").href = addressWith({ stream: null });
}

function addressWith(changes) {
  const chosen = Object.entries({ ...view, ...changes }).filter(([name, value]) => name in DEFAULTS && value !== DEFAULTS[name]);
  return `#${new URLSearchParams(chosen)}`;
}

function go(changes, how = "pushState") {
  history[how](null, "", addressWith(changes));
  readAddress();
  refresh();
}

/** The outlook that was picked stays for the next stream, if that has it. */
async function getStream(name) {
  const query = { name, steps: 600 };
  const outlook = view.outlook && await get("api/stream", { ...query, outlook: view.outlook }).catch(() => null);
  return outlook ? { ...outlook, outlook: view.outlook } : get("api/stream", query);
}

function showList(status, streams, skipped, alerts, search) {
  const listed = { streams, skipped, alerts: { total: alerts.open.length + alerts.past.length } }[view.tab];
  showOpen(status, view.tab !== "alerts", addressWith);
  if (view.tab === "streams") showStreams(streams.streams, shown, (stream) => addressWith({ stream }));
  else if (view.tab === "alerts") showAlerts(alerts, status.now, addressWith);
  else showSkipped(skipped.skipped);
  byId("tab-alerts").textContent = `Alerts ${status.open_alerts.toLocaleString()}`;
  byId("tab-streams").textContent = `Streams ${streams.total.toLocaleString()}`;
  byId("tab-skipped").textContent = `Skipped ${skipped.total.toLocaleString()}`;
  const elsewhere = view.tab === "streams" && skipped.total ? "Messages did arrive: Skipped says why they gave no forecast." : "";
  const none = { skipped: "No topic is being skipped.", alerts: "There has been no alert." }[view.tab];
  const nothing = none && !search ? none : `Nothing ${search ? "by that name " : ""}has arrived.`;
  say("empty", !listed.total && (elsewhere || `${nothing} The daemon listens to ${status.topics.join(", ")} at ${status.broker}.`));
  byId("pager").hidden = view.tab !== "streams" || (streams.total <= PAGE && !view.offset);
  byId("position").textContent = `${view.offset + 1}–${view.offset + streams.streams.length} of ${streams.total.toLocaleString()}`;
  byId("previous").disabled = !view.offset;
  byId("next").disabled = view.offset + PAGE >= streams.total;
}

function showStatus(status) {
  byId("status").textContent = status ? `${status.online ? "Online" : "Offline"} · ${status.broker}` : "No answer";
  byId("status").classList.toggle("online", Boolean(status?.online));
  if (!status) say("trouble", "The daemon does not answer. Trying again…");
  else if (!status.online) say("trouble", `Not connected to the broker: ${status.trouble}.`);
  else if (status.trouble) say("trouble", `Something is wrong: ${status.trouble}.`);
  else say("trouble", status.save_failing && "The state cannot be saved: check the disk's space. Forecasting goes on.");
  say("fitbit", status?.fitbit && `Fitbit: ${status.fitbit.trouble}`);
  const { trouble, since } = status?.weather ?? {};
  const began = trouble && new Date(1000 * since).toLocaleString(undefined, { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", timeZoneName: "short" });
  say("weather", trouble && `The weather server has failed since ${began} (${ago(status.now - since)}): ${trouble}. Outlooks do with what is known.`);
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++turns;
  const { search } = view;
  let answers;
  try {
    const lists = await Promise.all([
      get("api"),
      get("api/streams", { search, offset: view.offset, limit: PAGE }),
      get("api/skipped", { search, limit: view.tab === "skipped" ? 200 : 0 }),
      view.tab === "alerts" ? get("api/alerts", { search }) : { open: [], past: [] },
    ]);
    const name = view.stream ?? shown ?? lists[0].alerts[0]?.name ?? lists[1].streams[0]?.name ?? null;
    answers = [...lists, name, name === null ? null : await getStream(name)];
  } catch {
    answers = null;
  }
  if (turn !== turns) return; // a later refresh has begun
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
  showStatus(answers?.[0]);
  if (!answers) return;
  const [status, streams, skipped, alerts, name, stream] = answers;
  shown = name;
  document.title = view.stream === null ? "streamcast" : `${name} · streamcast`;
  document.body.classList.toggle("open", view.stream !== null);
  byId("detail").hidden = name === null;
  showList(status, streams, skipped, alerts, search);
  if (name !== null) showStream(name, stream, (outlook) => go({ stream: view.stream ?? name, outlook }));
}

byId("search").oninput = () => go({ search: byId("search").value, offset: 0 }, "replaceState");
for (const tab of TABS) byId(`tab-${tab}`).onclick = () => go({ tab });
byId("previous").onclick = () => go({ offset: Math.max(view.offset - PAGE, 0) });
byId("next").onclick = () => go({ offset: view.offset + PAGE });
byId("skip").onclick = () => byId("name").focus();
addEventListener("hashchange", async () => {
  const before = view.stream;
  readAddress();
  await refresh();
  if (view.stream === before) return;
  scrollTo(0, 0);
  if (view.stream !== null) byId("name").focus({ preventScroll: true });
});
document.addEventListener("visibilitychange", refresh);
readAddress();
refresh();
