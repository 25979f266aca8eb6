// What the reader can change, and the start of the page.

const KEYS = {
  "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "all", ArrowLeft: "previous", ArrowRight: "next",
  "Shift ArrowLeft": "earlier", "Shift ArrowRight": "later",
};
const OUTAGE_MARGIN_EPOCHS = 20;

const explorer = {
  isDrawing: false,
  switches: [], // each a checkbox, the set of what is hidden, and the names that it switches

  /** Draws the stale charts: those in view at once, and the others one by one while nothing else happens. */
  async redraw(stale = charts) {
    for (const chart of stale) chart.isStale = true;
    if (this.isDrawing) return;
    this.isDrawing = true;
    document.body.ariaBusy = "true";
    try {
      for (let waiting; (waiting = charts.filter((chart) => chart.isStale && chart.isOpen)).length; ) {
        const inView = waiting.filter((chart) => chart.isInView);
        await Promise.all((inView.length ? inView : waiting.slice(0, 1)).map((chart) => chart.refresh()));
        await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
        if (!performance.getEntriesByName("usable").length) performance.mark("usable");
      }
    } finally {
      this.isDrawing = false;
      document.body.ariaBusy = "false";
    }
  },

  /** Keeps the span within the whole, and a few epochs long. */
  setSpan(from, to, keepLength = false) {
    const [first, last] = choice.whole;
    const shortest = Math.min(2 * Math.min(...solutions.map((solution) => solution.stepMs)), last - first);
    if (!keepLength) [from, to] = [Math.max(from, first), Math.min(to, last)];
    const length = Math.min(Math.max(to - from, shortest), last - first);
    const start = Math.min(Math.max((from + to - length) / 2, first), last - length);
    choice.span = [Math.round(start), Math.round(start + length)];
    byId("from").value = timeText(choice.span[0]).slice(0, 19);
    byId("to").value = timeText(choice.span[1]).slice(0, 19);
    showFigures();
    this.redraw();
  },

  nearestEpoch(time) {
    const times = shownSolutions().map((solution) => solution.time[nearestRow(solution.time, time)]);
    return times.sort((a, b) => Math.abs(a - time) - Math.abs(b - time))[0];
  },

  choose(time, channel = null) {
    [choice.epoch, choice.channel] = [this.nearestEpoch(time) ?? null, channel];
    const [from, to] = choice.span;
    if (choice.epoch !== null && (choice.epoch < from || choice.epoch > to)) {
      this.setSpan(choice.epoch - (to - from) / 2, choice.epoch + (to - from) / 2, true);
    }
    showEpoch();
    for (const chart of charts) chart.showCursors();
    this.redraw(charts.filter((chart) => chart.spec.followsEpoch));
  },

  /** The epoch under the mouse, if any. */
  point(time) {
    time = Number.isFinite(time) ? this.nearestEpoch(time) : undefined;
    byId("pointed").textContent = time === undefined ? "" : momentText(time);
    for (const chart of charts) if (time === undefined || chart.isInView) chart.showCursors(time);
  },

  step(epochs) {
    if (choice.epoch === null) return this.choose(choice.span[0]);
    const times = shownSolutions().map(({ time }) => time[bisect(time, choice.epoch + epochs / 2) - (epochs < 0)]);
    const next = (epochs < 0 ? Math.max : Math.min)(...times.filter(Number.isFinite));
    if (Number.isFinite(next)) this.choose(next);
  },

  act(action) {
    const [from, to] = choice.span;
    const length = to - from;
    const centre = choice.epoch !== null && choice.epoch >= from && choice.epoch <= to ? choice.epoch : (from + to) / 2;
    const around = (middle, share) => this.setSpan(middle - (share * length) / 2, middle + (share * length) / 2, true);
    const actions = {
      "zoom-in": () => around(centre, 0.5),
      "zoom-out": () => around((from + to) / 2, 2),
      earlier: () => around(from, 1),
      later: () => around(to, 1),
      all: () => this.setSpan(...choice.whole),
      previous: () => this.step(-1),
      next: () => this.step(1),
    };
    actions[action]();
  },

  showAlone(sat) {
    const others = allSats().filter((other) => other !== sat);
    const wasAlone = others.every((other) => choice.hiddenSats.has(other));
    choice.hiddenSats.clear();
    if (!wasAlone) for (const other of others) choice.hiddenSats.add(other);
    this.switched();
    byId("epoch").focus({ preventScroll: true }); // the button that was pressed is gone
  },

  switched() {
    for (const { box, hidden, names } of this.switches) {
      const shown = names.filter((name) => !hidden.has(name)).length;
      [box.checked, box.indeterminate] = [shown === names.length, shown > 0 && shown < names.length];
    }
    for (const part of document.querySelectorAll("[data-solution]")) {
      part.hidden = choice.hiddenSolutions.has(Number(part.dataset.solution));
    }
    showFigures();
    showEpoch();
    this.redraw();
  },
};

function allChannels() {
  return solutions.flatMap(({ residuals, states }) => [...(residuals?.channels ?? []), ...(states?.channels ?? [])]);
}

const distinct = (names) => [...new Set(names)].filter(Boolean).sort();
const allSats = () => distinct(allChannels().map((channel) => channel.sat));

function checkbox(label, hidden, names) {
  const box = element("input", { type: "checkbox", checked: true });
  box.addEventListener("change", () => {
    for (const name of names) hidden[box.checked ? "delete" : "add"](name);
    explorer.switched();
  });
  explorer.switches.push({ box, hidden, names });
  return element("label", {}, box, label);
}

function addSwitches() {
  const group = (title, boxes) => element("fieldset", { className: title.toLowerCase() }, element("legend", {}, title), ...boxes);
  const [sats, signals] = [allSats(), distinct(allChannels().map((channel) => channel.signalName))];
  if (solutions.length > 1) {
    const box = (one) => checkbox(legendEntry({ ...solutionLook(one), label: one.label }), choice.hiddenSolutions, [one.index]);
    byId("options").prepend(group("Solutions", solutions.map(box)));
  }
  const ofSystem = (system) => sats.filter((sat) => sat[0] === system);
  const systemBox = (system) => checkbox(manifest.systems[system]?.[0] ?? system, choice.hiddenSats, ofSystem(system));
  const each = (title, names, hidden) => group(title, names.map((name) => checkbox(name, hidden, [name])));
  byId("switches").hidden = !sats.length;
  byId("switches").lastElementChild.prepend(
    group("Systems", [checkbox("All", choice.hiddenSats, sats), ...distinct(sats.map((sat) => sat[0])).map(systemBox)]),
    ...(signals.length ? [each("Signals", signals, choice.hiddenSignals)] : []),
    each("Satellites", sats, choice.hiddenSats),
  );
}

/** A date and time, or a time of day on the day that the field showed. An end takes in its whole second. */
function takeTypedTime(field) {
  const end = Number(field.id === "to");
  const [, day, hours, rest] = /^\s*(?:(\d{4}-\d\d-\d\d)[ T]+)?(\d\d?)(:\d\d(?::\d\d)?)\s*$/.exec(field.value) ?? [];
  const time = Date.parse(`${day ?? isoTime(choice.span[end]).slice(0, 10)}T${hours?.padStart(2, "0")}${rest}Z`);
  const isWithin = end ? time + 999 >= choice.whole[0] : time <= choice.whole[1];
  field.setCustomValidity(isWithin ? "" : `Give a GPS time from ${choice.whole.map(timeText).join(" to ")}.`);
  if (!field.reportValidity()) return;
  // A start after the span, or an end before it, opens the other side.
  if (end) explorer.setSpan(time >= choice.span[0] ? choice.span[0] : choice.whole[0], time + 999);
  else explorer.setSpan(time, time <= choice.span[1] ? choice.span[1] : choice.whole[1]);
}

function listen() {
  for (const button of document.querySelectorAll("[data-action]")) {
    button.addEventListener("click", () => explorer.act(button.dataset.action));
  }
  for (const button of document.querySelectorAll(".outages button")) {
    button.addEventListener("click", () => {
      const [time, length] = [Number(button.dataset.time), 1000 * button.dataset.seconds];
      const margin = Math.max(length / 2, OUTAGE_MARGIN_EPOCHS * solutions[0].stepMs);
      explorer.setSpan(time - margin, time + length + margin);
      explorer.choose(time);
    });
  }
  for (const id of ["from", "to"]) byId(id).addEventListener("change", ({ target }) => takeTypedTime(target));
  byId("fit").addEventListener("change", ({ target }) => {
    choice.fitOutliers = target.checked;
    explorer.redraw();
  });
  byId("switches").addEventListener("keydown", ({ key, currentTarget }) => {
    if (key !== "Escape") return;
    currentTarget.open = false;
    currentTarget.firstElementChild.focus();
  });
  byId("pan").addEventListener("change", () => charts.forEach((chart) => chart.setDragTool()));
  document.querySelector("main").addEventListener("keydown", (event) => {
    const action = (event.shiftKey && KEYS[`Shift ${event.key}`]) || KEYS[event.key];
    if (!action || event.ctrlKey || event.altKey || event.metaKey || event.target.matches("input")) return;
    event.preventDefault();
    explorer.act(action);
  });
}

async function start() {
  Bokeh.logger.set_level("warn");
  for (const id of ["street-map", "fit", "pan"]) byId(id).checked = false; // browsers restore them on a reload
  await unpack();
  document.body.classList.add("scripted");
  addSwitches();
  addTrack();
  addPlots();
  listen();
  showEpoch();
  explorer.setSpan(...choice.whole);
}

start().catch((error) => {
  document.body.classList.remove("scripted");
  const words = `The plots are still pictures, since this browser cannot run the page's script (${error}).`;
  Object.assign(byId("failure"), { hidden: false, textContent: words });
  console.error(error);
});
