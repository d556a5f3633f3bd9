// The events under review, in the order that the reviewer chose.
// An event is {time, score, kind, verdict}. One that a person marked has no score.

const ORDERS = {
  time: (a, b) => a.time - b.time,
  best: (a, b) => (b.score ?? Infinity) - (a.score ?? Infinity) || a.time - b.time,
  weakest: (a, b) => (a.score ?? Infinity) - (b.score ?? Infinity) || a.time - b.time,
  random: (a, b) => a.lot - b.lot,
};

export class EventList {
  events = [];
  current = null;
  #order = ORDERS.time;

  replace(events) {
    this.events = events.map((event) => ({ ...event, lot: Math.random() })).sort(this.#order);
    this.current = null;
  }

  sort(name) {
    this.#order = ORDERS[name];
    this.events.sort(this.#order);
  }

  add(time) {
    const event = { time, score: null, kind: null, verdict: null, lot: Math.random() };
    this.events.push(event);
    this.events.sort(this.#order);
    return event;
  }

  /** A person's mark that is taken back leaves nothing behind. */
  setVerdict(event, verdict) {
    event.verdict = verdict;
    if (verdict === null && event.score === null) {
      this.events = this.events.filter((other) => other !== event);
      if (this.current === event) this.current = null;
    }
  }

  nearest(time, reach) {
    const distance = (event) => Math.abs(event.time - time);
    const near = this.events.filter((event) => distance(event) <= reach);
    return near.sort((a, b) => distance(a) - distance(b))[0] ?? null;
  }

  /** The event before (-1) or after (1) the current one or, with none current, `time`. */
  beside(step, time) {
    if (this.current) return this.events[this.events.indexOf(this.current) + step] ?? null;
    const onThatSide = this.events.filter((event) => step * (event.time - time) > 0);
    return onThatSide.sort(ORDERS.time).at(step > 0 ? 0 : -1) ?? null;
  }

  nextUndecided(after = this.current) {
    const from = this.events.indexOf(after) + 1;
    const waiting = (event) => event.verdict === null;
    return this.events.slice(from).find(waiting) ?? this.events.find(waiting) ?? null;
  }

  tally(verdict) {
    return this.events.filter((event) => event.verdict === verdict).length;
  }
}
