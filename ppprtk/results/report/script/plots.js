// The plots against time, elevation and C/N0, the arcs, and the sky. Shape or place always tells what colour tells.

const STATUS_MARKERS = ["x", "diamond", "square", "circle"];
const SERIES_MARKERS = ["circle", "square", "diamond", "plus", "star", "hex", "square_pin"];
const OUTLIER = { label: "rejected", colour: BLACK, marker: "x", size: 5, layer: 9 };
const SLIP = { label: "slip", colour: BLACK, marker: "x", size: 7, layer: 9 };
const RULE = { colour: "#c5cbd3", marker: "line", size: 1, layer: -9 };
const USES = [
  { label: "not used", colour: "#c9ced4", marker: "line", size: 1, layer: 0 },
  { label: "float (thin)", colour: manifest.statusColours.float, marker: "line", size: 1.6, layer: 1 },
  { label: "fixed (thick)", colour: manifest.statusColours.fixed, marker: "line", size: 3, layer: 2 },
];
const SAMPLE_ROWS = 20000;
const ARC_ROW_PX = 14;

/** Each solution is drawn smaller than the one below it, so that both show where they agree. */
function solutionLook(solution, marker = "circle", word = "") {
  const { index, label, colour } = solution;
  const size = solutions.length > 1 ? 6.5 - (3.5 * index) / (solutions.length - 1) : 3.6;
  const parts = [solutions.length > 1 ? label.slice(0, 40) : "", word].filter(Boolean);
  return { label: parts.join(", "), colour, marker, size, layer: index };
}

/** Colour tells the status of one solution; among several it tells the solution. The marker tells the status. */
function statusLook(solution) {
  const looks = STATUS_NAMES.map((name, status) => {
    const look = solutionLook(solution, STATUS_MARKERS[status], name);
    const own = { colour: manifest.statusColours[name] ?? BLACK, size: [5, 6, 3.8, 3.8][status], layer: -status };
    return solutions.length > 1 ? look : { ...look, ...own };
  });
  const { status } = solution;
  return (i) => looks[status[i]];
}

/** By solution where several have such a table, else by satellite where few are shown, else by system. */
function channelLooks(kind, channels) {
  const sats = [...new Set(channels.map((channel) => channel.sat))].sort();
  const systems = Object.keys(manifest.systems);
  const isOverlay = shownSolutions().filter((solution) => solution[kind]).length > 1;
  const looks = new Map();
  return (solution, { sat }) => {
    const few = sats.length <= SERIES_MARKERS.length;
    const place = isOverlay ? solution.index : few ? sats.indexOf(sat) : Math.max(systems.indexOf(sat[0]), 0);
    const [label, colour] = few ? [sat, manifest.colours[place]] : manifest.systems[systems[place]];
    const marker = SERIES_MARKERS[place % SERIES_MARKERS.length];
    const look = isOverlay ? solutionLook(solution, marker) : { label, colour, marker, size: 4, layer: place };
    if (!looks.has(place)) looks.set(place, look);
    return looks.get(place);
  };
}

const always = (look) => () => look;

function epochSeries(name, lookOf = (solution) => always(solutionLook(solution))) {
  return shownSolutions().map((solution) => {
    return { x: solution.time, y: solution[name], time: solution.time, ...inSpan(solution), look: lookOf(solution) };
  });
}

function channelSeries(kind, xName, yName, accepts = () => true) {
  const tables = shownSolutions().filter((solution) => solution[kind]);
  const channelsOf = (solution) => solution[kind].channels.filter((channel) => isShown(channel) && accepts(channel));
  const lookOf = channelLooks(kind, tables.flatMap(channelsOf));
  return tables.flatMap((solution) => {
    const table = solution[kind];
    // Where a signal has both residuals, its rejection is that of the code or that of the phase.
    const isOutlier = table.rejections.map((cause) => cause && cause.includes("code") === yName.includes("code"));
    const rejection = kind === "residuals" && table.rejection;
    return channelsOf(solution).map((channel) => {
      const used = lookOf(solution, channel);
      const look = rejection ? (i) => (isOutlier[rejection[i]] ? OUTLIER : used) : () => used;
      return { x: table[xName], y: table[yName], time: table.time, ...inSpan(table, channel), look, channel };
    });
  });
}

/** The range of the values. With `tail`, it leaves out those far beyond that share at either end. */
function rangeOf(series, { tail = 0, include = [], isLog = false, part = "y" } = {}) {
  const stride = Math.ceil(series.reduce((sum, { from, to }) => sum + to - from, 0) / SAMPLE_ROWS);
  const some = [];
  let [low, high] = [Infinity, -Infinity];
  for (const { [part]: values, from, to, look } of series) {
    for (let i = from; i < to; i++) {
      const value = values[i];
      if (!(isLog ? value > 0 : value === value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
      if (tail && i % stride === 0 && look(i) !== OUTLIER) some.push(value);
    }
  }
  if (some.length && !choice.fitOutliers) {
    const sorted = new Float64Array(some).sort();
    const [first, last] = [tail, 1 - tail].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
    [low, high] = [Math.max(low, first - (last - first) / 2), Math.min(high, last + (last - first) / 2)];
  }
  [low, high] = [Math.min(low, ...include), Math.max(high, ...include)];
  if (!(low <= high)) return isLog ? [0.1, 10] : [0, 1];
  if (isLog) return [10 ** Math.floor(Math.log10(low)) / 1.2, 1.3 * Math.max(high, 10 ** Math.ceil(Math.log10(low)))];
  const margin = Math.max(0.08 * (high - low), 0.002);
  return [low - margin, high + margin];
}

/** The chosen span, with room for the marks at its ends. */
function timeRange() {
  const margin = (choice.span[1] - choice.span[0]) / 150 || 1000;
  return [choice.span[0] - margin, choice.span[1] + margin];
}

function scatterChart(parent, title, seriesOf, { height = 86, xRange, more, ...scale } = {}) {
  const draw = (chart) => {
    const series = seriesOf();
    const include = typeof scale.include === "function" ? scale.include() : scale.include;
    const drawing = chart.begin(xRange ? xRange(series) : timeRange(), rangeOf(series, { ...scale, include }));
    for (const one of series) drawing.addMarks(one, !scale.isLog);
    more?.(drawing);
  };
  new Chart(parent, { title, kind: xRange ? "other" : "time", height, isLog: scale.isLog, isBrief: !!xRange, draw });
}

function setTicks(chart, ticks, labels) {
  chart.plot.yaxes[0].setv({
    ticker: new Bokeh.FixedTicker({ ticks }),
    major_label_overrides: new Map(ticks.map((tick, i) => [tick, labels[i]])),
  });
}

function statusChart(parent) {
  const draw = (chart) => {
    const drawing = chart.begin(timeRange(), [-0.6, 3.6]);
    for (const series of epochSeries("status", statusLook)) drawing.addMarks(series);
  };
  const built = (chart) => setTicks(chart, [0, 1, 2, 3], STATUS_NAMES);
  new Chart(parent, { title: "Status", kind: "time", height: 52, draw, built });
}

function errorChart(parent, axis) {
  const name = axis[0].toUpperCase() + axis.slice(1);
  const quantity = solutions[0].reference === "none" ? "offset from the mean" : "error";
  const include = () => {
    // The scale holds every fix, wrong or not, and the usual sigma band of the fixes.
    const sizes = shownSolutions().map((solution) => {
      const [values, sigmas] = [solution[axis], solution[`sigma_${axis}`]];
      const band = 2 * median(valuesAt(sigmas, sample(solution, "fixed", sigmas))) || 0;
      return sample(solution, "fixed", values, true).reduce((most, i) => Math.max(most, Math.abs(values[i])), band);
    });
    return [-Math.max(0.01, ...sizes), Math.max(0.01, ...sizes)];
  };
  const more = (drawing) => shownSolutions().forEach((solution) => sigmaBand(drawing, solution, axis));
  scatterChart(parent, `${name} ${quantity} (m)`, () => epochSeries(axis, statusLook), { tail: 0.05, include, more });
}

function sigmaBand(drawing, solution, axis) {
  const colour = solutions.length > 1 ? `${solution.colour}66` : "#aab1ba";
  const look = { label: "±2 sigma", colour, marker: "line", size: 1 };
  const { from, to } = inSpan(solution);
  const reach = 2 * (drawing.y[1] - drawing.y[0]);
  for (const sign of [2, -2]) {
    const band = solution[`sigma_${axis}`].subarray(from, to).map((sigma) => sign * Math.min(sigma, reach));
    drawing.addPath(look, solution.time.subarray(from, to), band, 0, to - from);
  }
}

function sigmaChart(parent, way) {
  const worded = (marker, word, colour) => (solution) => {
    const look = { ...solutionLook(solution, marker, word), ...(solutions.length > 1 ? {} : { colour }) };
    return () => look;
  };
  const seriesOf = () => [
    ...epochSeries(`sigma_${way.toLowerCase()}`, worded("circle", "sigma", manifest.colours[0])),
    ...epochSeries(`protection_${way.toLowerCase()}`, worded("diamond", "protection level (above)", GREY)),
  ];
  scatterChart(parent, `${way} sigma (m)`, seriesOf, { isLog: true });
}

/** The first solution shown that has residuals, and its channels that are shown and have rows in the span. */
function shownChannels() {
  const solution = shownSolutions().find((one) => one.residuals);
  const table = solution?.residuals;
  const channels = (table?.channels ?? []).filter(isShown).map((channel) => ({ channel, ...inSpan(table, channel) }));
  return { solution, table, channels: channels.filter(({ from, to }) => from < to) };
}

/** A place in USES. A signal whose code alone is rejected is still in use. */
function useOf({ rejection, fixed, phase_postfit_m }) {
  return (i) => (fixed[i] ? 2 : !rejection[i] || Number.isFinite(phase_postfit_m[i]) ? 1 : 0);
}

const ownerText = (solution) => (solution && solutions.length > 1 ? `of ${solution.label.slice(0, 40)}` : "");

/** A row for each satellite, with a line for each of its signals. */
function drawArcs(chart) {
  const { solution, table, channels } = shownChannels();
  const sats = [...new Set(channels.map(({ channel }) => channel.sat))].sort();
  const signalsOf = (sat) => channels.filter(({ channel }) => channel.sat === sat).map(({ channel }) => channel.signal);
  chart.setHeight(Math.max(sats.length, 3) * (sats.length > 30 ? ARC_ROW_PX : 1.6 * ARC_ROW_PX));
  const drawing = chart.begin(timeRange(), [0.5 - Math.max(sats.length, 3), 0.5]);
  setTicks(chart, sats.map((_, row) => -row), sats.map((sat) => sat.slice(0, 3)));
  chart.plot.ygrids[0].visible = false;
  for (const { channel, from, to } of channels) {
    const { time, slip } = table;
    const [use, signals] = [useOf(table), signalsOf(channel.sat).sort()];
    const y = Math.min(0.25, 0.8 / signals.length) * ((signals.length - 1) / 2 - signals.indexOf(channel.signal)) - sats.indexOf(channel.sat);
    const gap = Math.max(1.5 * solution.stepMs * table.every, 1.5 / drawing.xScale);
    const half = Math.max(solution.stepMs / 2, 0.5 / drawing.xScale);
    const [lines, ends] = [USES.map((look) => drawing.line(look)), USES.map(() => -Infinity)];
    for (let i = from; i < to; i++) {
      const kind = use(i);
      const line = lines[kind];
      if (time[i] - ends[kind] > gap) {
        line.x.push(NaN, time[i] - half, 0);
        line.y.push(NaN, y, y);
      }
      line.x[line.x.length - 1] = time[i] + half;
      ends[kind] = time[i];
      if (slip[i]) drawing.addMarks({ x: [time[i]], y: [y], time: [time[i]], from: 0, to: 1, look: () => SLIP, channel });
    }
  }
  drawing.note = ownerText(solution);
}

/** The passes of the span, with the satellites named where they stand at the chosen epoch, or else at the last. */
function drawSky(chart) {
  const across = (100 * chart.width) / chart.height;
  const drawing = chart.begin([-across, across], [-100, 100]);
  const place = (azimuth, elevation) => [Math.sin, Math.cos].map((f) => (90 - elevation) * f((azimuth * Math.PI) / 180));
  for (const elevation of [0, 30, 60]) {
    const circle = Array.from({ length: 73 }, (_, i) => place(5 * i, elevation));
    drawing.line(RULE).x.push(...circle.map(([x]) => x), NaN);
    drawing.line(RULE).y.push(...circle.map(([, y]) => y), NaN);
  }
  [..."NESW"].forEach((name, i) => drawing.addLabel(...place(90 * i, -6), name));
  const { solution, table, channels } = shownChannels();
  if (!table) return;
  table.sky ??= [Math.sin, Math.cos].map((f) => {
    const { azimuth_deg, elevation_deg } = table;
    return azimuth_deg.map((azimuth, i) => (90 - elevation_deg[i]) * f((azimuth * Math.PI) / 180));
  });
  const [[x, y], use, { time, whole_times }] = [table.sky, useOf(table), table];
  const moment = whole_times[nearestRow(whole_times, choice.epoch ?? choice.span[1])];
  const gap = Math.max(600e3, 2 * solution.stepMs * table.every);
  const [standing, looks] = [new Map(), USES.map((look) => ({ ...look, size: look.size / 2.5 }))];
  for (const { channel, from, to } of channels) {
    looks.forEach((look, kind) => {
      drawing.addPath(look, x, y, from, to, (i) => use(i) === kind && !(i > from && time[i] - time[i - 1] > gap));
    });
    const row = bisect(time, moment, channel.from, channel.to);
    const isThere = row < channel.to && time[row] === moment && Number.isFinite(x[row]);
    if (isThere && !(standing.has(channel.sat) && use(standing.get(channel.sat)) > use(row))) standing.set(channel.sat, row);
  }
  const dots = [[GREY, "ring"], ["#8a5f00", "square"], ["#003f63", "circle"]].map(([colour, marker]) => ({ colour, marker, size: 8 }));
  const labelled = [];
  for (const [sat, row] of [...standing].sort((a, b) => use(b[1]) - use(a[1]))) {
    drawing.addMark(x[row], y[row], dots[use(row)]);
    const places = [[0, 11], [0, -11], [18, 0], [-18, 0]].map(([right, up]) => {
      return [x[row] + right / drawing.xScale, y[row] + up / drawing.yScale];
    });
    const isClear = ([x0, y0]) => ([x1, y1]) => Math.abs(x0 - x1) * drawing.xScale > 24 || Math.abs(y0 - y1) * drawing.yScale > 11;
    const free = places.find((one) => labelled.every(isClear(one)));
    if (free) {
      labelled.push(free);
      drawing.addLabel(...free, sat.slice(0, 3));
    }
  }
  drawing.note = ownerText(solution);
}

function addPlots() {
  const main = byId("plots");
  const section = (title) => {
    const details = element("details", { open: true }, element("summary", {}, title));
    details.addEventListener("toggle", () => explorer.redraw([]));
    return byId("more-plots").appendChild(details);
  };
  const plain = (parent, name, title, scale) => has(name) && scatterChart(parent, title, () => epochSeries(name), scale);
  statusChart(main);
  if (solutions.some((solution) => solution.hasErrors)) {
    for (const axis of ["east", "north", "up"].filter(has)) errorChart(main, axis);
  } else {
    scatterChart(main, "Ellipsoidal height (m)", () => epochSeries("height", statusLook), { tail: 0.01 });
  }
  if (has("sigma_up")) for (const way of ["Horizontal", "Vertical"]) sigmaChart(main, way);
  if (solutions.some((solution) => solution.moves)) plain(main, "speed", "Speed (m/s)", { include: [0], height: 60 });

  if (["satellites", "pdop", "ratio", "age"].some(has)) {
    const parent = section("Satellites and corrections");
    plain(parent, "satellites", "Satellites used", { include: [0], height: 60 });
    plain(parent, "pdop", "PDOP", { include: [1], tail: 0.01, height: 60 });
    plain(parent, "ratio", "Ratio", { isLog: true, height: 60 });
    plain(parent, "age", "Age of the corrections (s)", { include: [0, 1], height: 60 });
  }
  const hasResiduals = solutions.some((solution) => solution.residuals);
  if (hasResiduals) addResidualPlots(section("Residuals, after the update"));
  const hasState = (name) => solutions.some(({ states }) => states?.channels.some(({ state }) => state === name));
  if (has("zenith_delay") || hasState("ionosphere")) {
    const parent = section("Atmosphere");
    plain(parent, "zenith_delay", "Zenith delay (m)", { tail: 0.01 });
    if (hasState("gradient_north")) scatterChart(parent, "Troposphere gradients (m)", gradientSeries, { tail: 0.01 });
    const slant = () => channelSeries("states", "time", "value_m", ({ state }) => state === "ionosphere");
    if (hasState("ionosphere")) scatterChart(parent, "Slant ionosphere on L1 (m)", slant, { tail: 0.005, height: 170 });
  }
  if (hasResiduals) {
    const height = (width) => Math.min(width, 520);
    const sky = { title: "Sky, with rings at 0°, 30° and 60°", kind: "other", isBare: true, followsEpoch: true };
    new Chart(section("Sky"), { ...sky, height, draw: drawSky });
    new Chart(section("Arcs and slips"), { title: "A line for each signal", kind: "time", height: 300, draw: drawArcs });
  }
}

function gradientSeries() {
  return shownSolutions().flatMap((solution) => {
    const table = solution.states;
    return ["north", "east"].flatMap((way, i) => {
      const channel = table?.channels.find(({ state }) => state === `gradient_${way}`);
      const look = solutionLook(solution, SERIES_MARKERS[i], way);
      if (solutions.length === 1) look.colour = manifest.colours[i];
      const rows = channel && inSpan(table, channel);
      return rows ? [{ x: table.time, y: table.value_m, time: table.time, ...rows, look: () => look }] : [];
    });
  });
}

function addResidualPlots(parent) {
  const kinds = [["Code", "code_postfit_m"], ["Phase", "phase_postfit_m"]];
  const scale = { tail: 0.005, height: 130 };
  for (const [word, name] of kinds) {
    scatterChart(parent, `${word} residual (m)`, () => channelSeries("residuals", "time", name), scale);
  }
  const pairs = parent.appendChild(element("div", { className: "pairs" }));
  for (const [against, xName, xRange] of [
    ["elevation (m, °)", "elevation_deg", () => [0, 90]],
    ["C/N0 (m, dB-Hz)", "cn0_dbhz", (series) => rangeOf(series, { part: "x", include: [30, 50] })],
  ]) {
    for (const [word, name] of kinds) {
      const seriesOf = () => channelSeries("residuals", xName, name);
      scatterChart(pairs, `${word} by ${against}`, seriesOf, { ...scale, xRange });
    }
  }
}
