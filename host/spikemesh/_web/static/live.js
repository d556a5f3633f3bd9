// The live page: how the units are doing, what needs doing, and the diary.

import { LiveTraces } from "./live-traces.js";
import { Unreachable, get, post } from "./server.js";
import { byId, count, fromTemplate, show } from "./view.js";

const PHASES = { fitting: "Fitting check", recording: "Recording", finishing: "Finishing", stopped: "Stopped" };
const KINDS = { seizure: "Seizure", medication: "Medication", sleep: "Going to sleep", wake: "Woke up", note: "Note" };
const TRACE_NOTE = "Negative is up. Grey lines are 1 s apart.";
const STATE_EVERY_MS = 1000;
const PATIENCE_MS = 10000;
const SIGNAL_EVERY_MS = 400;

const traces = new LiveTraces(document.getElementsByTagName("canvas"));
let phase = null;
let isComplete = false;

const clock = (moment, more = {}) => moment.toLocaleString([], { hour: "2-digit", minute: "2-digit", ...more });

function showState(state) {
  phase = state.phase;
  isComplete = state.complete;
  document.body.className = phase;
  show(byId("phase"), PHASES[phase]);
  show(byId("elapsed"), phase === "fitting" ? "" : state.elapsed);
  byId("simulated").hidden = !state.simulated;
  showHeadline(...state.headline, state.more_advice);
  byId("fitting").hidden = phase !== "fitting";
  state.units.forEach(showUnit);
  state.diary.slice(byId("entries").children.length).forEach(addEntry);
}

function showHeadline(sentence, tone, more = []) {
  show(byId("headline"), sentence);
  show(byId("more-advice"), more.join("\n"));
  byId("status").dataset.tone = tone;
  document.title = `${["warn", "bad"].includes(tone) ? sentence : PHASES[phase]} · spikemesh`;
}

function showUnit(unit, index) {
  const row = byId("units").children[index] ?? byId("units").appendChild(fromTemplate("unit"));
  show(row.querySelector(".badge"), String(index + 1));
  show(row.querySelector(".place"), unit.place);
  show(row.querySelector(".name"), unit.name);
  row.classList.toggle("needs-help", unit.needs_help);
  for (const cell of row.querySelectorAll("dd")) show(cell, ...unit.readings[cell.dataset.reading]);
}

function addEntry({ ago, kind, text }) {
  const item = fromTemplate("diary-entry");
  item.dataset.kind = kind;
  show(item.querySelector("b"), KINDS[kind]);
  show(item.querySelector("time"), clock(new Date(Date.now() - 1000 * ago), { weekday: "short" }));
  show(item.querySelector("p"), text);
  byId("entries").prepend(item);
}

function showSilence() {
  phase = "stopped";
  document.body.className = "unreachable";
  byId("fitting").hidden = true;
  show(byId("phase"), isComplete ? "Finished" : "Not connected");
  show(byId("elapsed"), "");
  if (isComplete) return showHeadline(byId("headline").textContent, "good");
  showHeadline("The recorder is not running.", "bad", [
    "If the recording is not over, start it again. The units keep their signal until then.",
  ]);
}

function showSignal(answer) {
  traces.update(answer);
  if (answer.spikes === null) return show(byId("trace-note"), TRACE_NOTE);
  show(byId("spikes"), `${count(answer.spikes.length, "possible spike")} in the last ${answer.counted}`);
  show(byId("trace-note"), `${TRACE_NOTE} Possible spikes are marked in yellow, and need nothing from you.`);
}

async function saveEntry(event) {
  event.preventDefault();
  const [kind, text] = [event.submitter.value, byId("text").value];
  const buttons = [...event.target.querySelectorAll("button")];
  for (const button of buttons) button.disabled = true;
  show(byId("outcome"), "Saving", "busy");
  try {
    showState(await post("diary", { kind, text }));
    if (byId("text").value === text) byId("text").value = "";
    show(byId("outcome"), `Saved at ${clock(new Date())}`, "good");
  } catch (error) {
    const prefix = error instanceof Unreachable ? "Not saved. " : "";
    show(byId("outcome"), prefix + error.message, "bad");
  }
  for (const button of buttons) button.disabled = false;
}

async function repeat(pauseMs, work, onError) {
  for (;;) {
    await work().catch(onError);
    await new Promise((resume) => setTimeout(resume, pauseMs));
  }
}

byId("entry").onsubmit = saveEntry;
byId("begin").onclick = () => post("begin").then(showState, showSilence);
repeat(STATE_EVERY_MS, () => get("state", {}, AbortSignal.timeout(PATIENCE_MS)).then(showState), showSilence);
repeat(
  SIGNAL_EVERY_MS,
  async () => phase === "recording" && !document.hidden && showSignal(await get("signal")),
  (error) => show(byId("trace-note"), error.message),
);
