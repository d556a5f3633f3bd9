// One page of EEG with its events and cursor, and the strip that shows the whole recording.

import { Paper } from "./paper.js";

const LOOKS = {
  accepted: { ink: "good", wash: "good-wash", sign: "✓" },
  rejected: { ink: "bad", wash: "bad-wash", sign: "✕" },
  null: { ink: "accent", wash: "accent-wash", sign: "?" },
};
const EVENT_S = 0.25;
const BASELINE_S = 0.06;

/** `page` is the server's answer with its `rows` decoded. Returns the paper, to find clicks on. */
export function drawPage(canvas, page, rowUv, list, cursor) {
  canvas.style.setProperty("--rows", page.rows.length);
  const left = 12 + 7 * Math.min(Math.max(...page.labels.map((label) => label.length)), 16);
  const margins = { left, right: 46, top: 22, bottom: 20 };
  const paper = new Paper(canvas, page.start, page.seconds, margins);
  const rowHeight = paper.height / page.rows.length;

  for (const event of list.events.filter(({ time }) => paper.shows(time))) {
    drawEvent(paper, event, event === list.current);
  }
  const labelEvery = Math.ceil((70 * page.seconds) / paper.width);
  page.ticks.forEach(([time, label], index) => {
    paper.upright(time, "line");
    if (index % labelEvery === 0) paper.text(label, paper.x(time), paper.top + paper.height + 12, "center");
  });
  page.labels.forEach((label, row) => {
    const y = paper.top + (row + 0.5) * rowHeight;
    paper.text(label, left - 8, y, "right", page.sides[row] ?? "ink");
    if (!page.rows[row].some(Number.isFinite)) paper.text("no signal", left + 8, y, "left");
  });
  for (const [time, words] of page.notes) {
    paper.upright(time, "series-2");
    paper.text(words, paper.x(time) + 5, paper.top + 10, "left", "series-2");
  }
  paper.traces(page.rows, page.start, page.rate, rowUv, page.sides);
  paper.scaleBar(rowUv / rowHeight, 70);
  if (!list.current && paper.shows(cursor)) {
    paper.upright(cursor, "accent");
    paper.text("▼", paper.x(cursor), paper.top - 6, "center", "accent");
  }
  return paper;
}

function drawEvent(paper, event, isCurrent) {
  const { ink, wash, sign } = LOOKS[event.verdict];
  const [from, to] = [-1, 1].map((side) => paper.x(event.time + (side * EVENT_S) / 2));
  const width = Math.max(to - from, 16);
  paper.band(event.time, EVENT_S, isCurrent ? wash : "wash");
  if (isCurrent) paper.box((from + to - width) / 2, 4, width, paper.top - 4, ink);
  paper.text(sign, paper.x(event.time), paper.top - 8, "center", isCurrent ? "paper" : ink);
}

export function drawOverview(canvas, duration, list, position) {
  const paper = new Paper(canvas, 0, duration, { left: 4, right: 4, top: 5, bottom: 5 });
  for (const verdict of [null, "rejected", "accepted"]) {
    const columns = new Map();
    for (const event of list.events.filter((each) => each.verdict === verdict)) {
      const column = Math.round(paper.x(event.time));
      columns.set(column, (columns.get(column) ?? 0) + 1);
    }
    const most = Math.max(...columns.values());
    for (const [column, events] of columns) {
      const height = paper.height * (verdict ? 1 : 0.2 + (0.8 * events) / most);
      const ink = verdict ? LOOKS[verdict].ink : "faint";
      paper.box(column, paper.top + paper.height - height, 1, height, ink);
    }
  }
  paper.box(paper.x(position) - 1.5, 0, 3, canvas.clientHeight, "accent");
  return paper;
}

/** The time of the sharpest peak within `reach` seconds, on any channel. */
export function sharpestNear(page, time, reach) {
  const lag = Math.max(Math.round((BASELINE_S / 2) * page.rate), 1);
  const [first, last] = [-reach, reach].map((by) => Math.round((time + by - page.start) * page.rate));
  let best = { size: 0, time };
  for (const row of page.rows) {
    for (let sample = first; sample <= last; sample++) {
      const size = Math.abs(2 * row[sample] - row[sample - lag] - row[sample + lag]);
      if (size > best.size) best = { size, time: page.start + sample / page.rate };
    }
  }
  return best.time;
}
