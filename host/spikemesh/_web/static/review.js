// Reviewing a recording's detections, and marking a clinic EEG.

import { drawOverview, drawPage, sharpestNear } from "./eeg-page.js";
import { EventList } from "./event-list.js";
import { ROW_SIZES_UV, fittingRowUv } from "./paper.js";
import { get, post, signals } from "./server.js";
import { byId, count, show } from "./view.js";

const VERDICTS = {
  accepted: ["Spike", "good"],
  rejected: ["Not a spike", "bad"],
  null: ["Not reviewed", "plain"],
};
const SNAP_S = 0.06;
const SNAP_PIXELS = 6;

const session = await get("session").catch(complain);
const list = new EventList();
const undoable = [];
const rowUvByMontage = new Map();
let position = 0; // the middle of the page, in seconds
let cursor = 0;
let page, paper, overview;
let loading = false;
let saving = Promise.resolve();
let unsaved = 0;
let searching = false;

const setting = (id) => byId(id).value;
const pageSeconds = () => Number(setting("seconds"));
const within = (time, low, high) => Math.max(Math.min(time, high), low);

function complain(error) {
  show(byId("trouble"), error?.message ?? "");
  byId("trouble").hidden = !error;
}

function wanted() {
  const seconds = pageSeconds();
  const start = within(position - seconds / 2, 0, session.duration - seconds);
  return { start, seconds, cursor, montage: setting("montage"), band: setting("band") };
}

/** One request at a time, so that a held key skips pages instead of queueing them. */
async function load() {
  drawText();
  if (loading) return;
  loading = true;
  byId("eeg").ariaBusy = true;
  try {
    for (let asked; JSON.stringify(asked) !== JSON.stringify(wanted()); ) {
      asked = wanted();
      const answer = await get("eeg", asked);
      page = { ...answer, rows: signals(answer), montage: asked.montage };
      draw();
    }
  } catch (error) {
    complain(error);
  }
  loading = false;
  byId("eeg").ariaBusy = false;
}

function draw() {
  drawText();
  if (!page) return;
  const rowPixels = byId("eeg").clientHeight / page.rows.length;
  const rowUv = rowUvByMontage.get(page.montage) ?? fittingRowUv(page.rows, rowPixels);
  rowUvByMontage.set(page.montage, rowUv);
  byId("sides").hidden = !page.sides.some(Boolean);
  byId("gain").value = rowUv;
  paper = drawPage(byId("eeg"), page, rowUv, list, cursor);
  overview = drawOverview(byId("overview"), session.duration, list, position);
}

function drawText() {
  const event = list.current;
  const [accepted, rejected, waiting] = ["accepted", "rejected", null].map((each) => list.tally(each));
  const tally = [count(accepted, "spike"), `${rejected} rejected`, `${waiting.toLocaleString("en")} to review`];
  show(byId("tally"), tally.join(" · "));
  show(byId("heading"), event ? eventName(event) : prompt(accepted, waiting));
  show(byId("verdict"), ...(event ? VERDICTS[event.verdict] : [""]));
  const score = event?.score != null && `score ${event.score.toFixed(event.score < 1 ? 2 : 1)}`;
  show(byId("detail"), [page?.clock, event?.kind, score].filter(Boolean).join(" · "));
  byId("accept").disabled = byId("reject").disabled = !event || searching;
  byId("mark").disabled = Boolean(event) || searching;
  byId("undo").disabled = !undoable.length || searching;
  byId("previous").disabled = !list.beside(-1, cursor);
  byId("next").disabled = !list.beside(1, cursor);
  byId("propose").disabled = !accepted || unsaved > 0;
}

function eventName(event) {
  const noun = event.score === null ? "Mark" : session.marking ? "Proposal" : "Detection";
  const [place, total] = [list.events.indexOf(event) + 1, list.events.length];
  return `${noun} ${place.toLocaleString("en")} of ${total.toLocaleString("en")}`;
}

function prompt(accepted, waiting) {
  if (!session.marking) return list.events.length ? "Mark a missed spike" : "Nothing was detected";
  return accepted && !waiting ? "Mark more spikes, or find similar ones" : "Click a spike, then mark it";
}

function goTo(time, event = null) {
  list.current = event;
  cursor = position = within(time, 0, session.duration);
  load();
}

function select(event) {
  if (event) goTo(event.time, event);
}

function turnPage(step) {
  const { start, seconds } = wanted();
  goTo(start + seconds / 2 + step * seconds);
}

function placeCursor(time, reach) {
  list.current = list.nearest(time, reach);
  cursor = within(list.current?.time ?? time, 0, session.duration);
  if (!paper?.shows(cursor)) position = cursor;
  load();
}

/** Requests that change anything go in order. */
function inTurn(work, doing) {
  unsaved++;
  show(byId("saved"), doing, "busy");
  saving = saving.then(work).then(() => complain(null), complain).then(() => {
    if (--unsaved) return;
    show(byId("saved"), ...(byId("trouble").hidden ? ["Saved", "good"] : ["Not saved", "bad"]));
    draw();
  });
}

/** Shown at once, and taken back if it could not be saved. */
function record(event, verdict) {
  const before = event.verdict;
  list.setVerdict(event, verdict);
  inTurn(
    () => post("decide", { time: event.time, verdict }).catch((error) => {
      list.setVerdict(event, before);
      throw new Error(`That decision was not saved. ${error.message}`);
    }),
    "Saving",
  );
  draw();
}

function decide(event, verdict) {
  undoable.push([event.time, event.verdict]);
  record(event, verdict);
}

function judge(verdict) {
  decide(list.current, verdict);
  select(list.nextUndecided());
}

const eventAt = (time) => list.nearest(time, session.same_spike) ?? list.add(time);

function mark() {
  const reach = Math.max(SNAP_S, paper.time(SNAP_PIXELS) - paper.time(0));
  list.current = eventAt(sharpestNear(page, cursor, reach));
  cursor = list.current.time;
  decide(list.current, "accepted");
  load();
}

function undo() {
  const [time, verdict] = undoable.pop();
  const event = eventAt(time);
  select(event);
  record(event, verdict);
}

function propose() {
  searching = true;
  inTurn(async () => {
    const { events } = await post("propose").finally(() => (searching = false));
    byId("order").value = "best";
    list.sort("best");
    list.replace(events);
    select(list.nextUndecided());
  }, "Searching");
  drawText();
}

function stepSetting(id, step, wraps) {
  const { selectedIndex, length } = byId(id);
  const index = selectedIndex + step;
  byId(id).selectedIndex = wraps ? index % length : within(index, 0, length - 1);
  byId(id).dispatchEvent(new Event("change"));
}

const BUTTONS = {
  previous: () => select(list.beside(-1, cursor)),
  next: () => select(list.beside(1, cursor)),
  back: () => turnPage(-1),
  forward: () => turnPage(1),
  accept: () => judge("accepted"),
  reject: () => judge("rejected"),
  mark,
  undo,
  propose,
};
const press = (id) => () => byId(id).hidden || byId(id).click();
const nudge = (step) => () => placeCursor(cursor + (step * pageSeconds()) / 100, 0);
const KEYS = {
  arrowleft: (shift) => press(shift ? "back" : "previous")(),
  arrowright: (shift) => press(shift ? "forward" : "next")(),
  pageup: press("back"),
  pagedown: press("forward"),
  arrowup: () => stepSetting("gain", -1),
  arrowdown: () => stepSetting("gain", 1),
  v: () => stepSetting("montage", 1, true),
  ",": nudge(-1),
  ".": nudge(1),
  a: press("accept"),
  r: press("reject"),
  m: press("mark"),
  u: press("undo"),
  f: press("propose"),
};

function onKey(event) {
  const key = event.key.toLowerCase();
  const choosing = event.target.matches("select") && ["arrowup", "arrowdown"].includes(key);
  if (!Object.hasOwn(KEYS, key) || choosing || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  // A key that is held down must not judge spikes that nobody has seen.
  if (!(event.repeat && "ar".includes(key))) KEYS[key](event.shiftKey);
}

function listen() {
  for (const [id, action] of Object.entries(BUTTONS)) byId(id).onclick = action;
  for (const id of ["montage", "band", "seconds"]) byId(id).onchange = load;
  byId("gain").onchange = () => {
    rowUvByMontage.set(page.montage, Number(setting("gain")));
    draw();
  };
  byId("order").onchange = () => {
    list.sort(setting("order"));
    select(list.nextUndecided(null) ?? list.events[0]);
  };
  byId("eeg").onclick = ({ offsetX }) => placeCursor(paper.time(offsetX), session.same_spike);
  byId("overview").onclick = ({ offsetX }) => goTo(overview.time(offsetX));
  addEventListener("keydown", onKey);
  addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
  new ResizeObserver(draw).observe(byId("scroller"));
}

function start() {
  const title = session.marking ? "Mark spikes" : "Review";
  document.title = `${title} · spikemesh`;
  show(byId("title"), title);
  show(byId("name"), session.name);
  byId("propose").hidden = !session.marking;
  byId("montage").append(...session.montages.map((name) => new Option(name)));
  byId("montage").parentElement.hidden = byId("montage-key").hidden = session.montages.length < 2;
  byId("band").append(...session.bands.map((name) => new Option(name)));
  byId("gain").append(...ROW_SIZES_UV.map((uv) => new Option(`${uv} µV/row`, uv)));
  if (innerWidth < 700) byId("seconds").value = 4;
  list.replace(session.events);
  listen();
  const first = list.nextUndecided() ?? list.events[0];
  goTo(first?.time ?? pageSeconds() / 2, first);
}

if (session) start();
