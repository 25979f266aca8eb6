// The solutions as page_data.py has packed them, what the reader has chosen, and small helpers.
// Times are milliseconds that read as GPS time in the zone UTC. Lengths are metres, and NaN is "none".

const manifest = JSON.parse(document.getElementById("manifest").textContent);
const solutions = manifest.solutions;
const STATUS_NAMES = ["none", "single", "float", "fixed"];
const FIXED = 3;
const BLACK = "#000000";
const GREY = "#8d949c";

const choice = {
  whole: [0, 0], // the first and the last time of all solutions
  span: [0, 0],
  epoch: null, // a time
  channel: null, // the signal whose mark was clicked
  hiddenSolutions: new Set(),
  hiddenSats: new Set(),
  hiddenSignals: new Set(),
  fitOutliers: false,
};

async function unpack() {
  const text = atob(document.getElementById("packed").textContent);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const inflated = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(inflated).arrayBuffer());
  solutions.forEach((solution, index) => {
    for (const table of [solution, solution.residuals, solution.states].filter(Boolean)) {
      for (const [name, stored] of Object.entries(table.columns)) lazily(table, name, () => column(bytes, stored));
    }
    solution.index = index;
    solution.colour = manifest.colours[index % manifest.colours.length];
    solution.label = `${index + 1}: ${solution.name}`;
    lazily(solution, "horizontal", () => hypot(solution.east, solution.north));
    lazily(solution, "sigma_horizontal", () => hypot(solution.sigma_east, solution.sigma_north));
    lazily(solution, "sigma_vertical", () => solution.sigma_up);
    for (const channel of solution.residuals?.channels ?? []) channel.signalName = `${channel.sat[0]} ${channel.signal}`;
  });
  choice.whole = [Math.min(...solutions.map((s) => s.time[0])), Math.max(...solutions.map((s) => s.time.at(-1)))];
  choice.span = choice.whole;
}

function column(bytes, { offset, rows, width, first, step }) {
  const values = new Float64Array(rows);
  for (let plane = 0, weight = 1; plane < width; plane++, weight *= 256) {
    for (let i = 0, at = offset + plane * rows; i < rows; i++) values[i] += weight * bytes[at + i];
  }
  for (let i = 0, whole = first; i < rows; i++) {
    const code = values[i];
    const size = Math.floor(code / 2);
    whole += code > 2 * size ? size : -size;
    values[i] = code ? whole * step : NaN;
  }
  return values;
}

function lazily(owner, name, make) {
  let value;
  Object.defineProperty(owner, name, { get: () => (value ??= make()) });
}

function hypot(east, north) {
  return east.map((value, i) => Math.sqrt(value * value + north[i] * north[i]));
}

/** The first row from `from` up to `to` whose time is not before `time`. */
function bisect(times, time, from = 0, to = times.length) {
  while (from < to) {
    const middle = (from + to) >> 1;
    if (times[middle] < time) from = middle + 1;
    else to = middle;
  }
  return from;
}

function nearestRow(times, time) {
  const row = Math.min(bisect(times, time), times.length - 1);
  return row > 0 && time - times[row - 1] < times[row] - time ? row - 1 : row;
}

/** The solution's row for a time, or -1 if it has no epoch near it. */
function rowAt(solution, time) {
  const row = nearestRow(solution.time, time);
  return Math.abs(solution.time[row] - time) <= solution.stepMs * solution.every ? row : -1;
}

/** The rows [from, to) of a solution, or of one channel of a table, that lie in the chosen span. */
function inSpan(table, channel = { from: 0, to: table.time.length }) {
  const from = bisect(table.time, choice.span[0], channel.from, channel.to);
  return { from, to: bisect(table.time, choice.span[1] + 0.5, from, channel.to) };
}

const shownSolutions = () => solutions.filter((solution) => !choice.hiddenSolutions.has(solution.index));
const isShown = (channel) => !choice.hiddenSats.has(channel.sat) && !choice.hiddenSignals.has(channel.signalName);
const isWholeSpan = () => choice.span[0] <= choice.whole[0] && choice.span[1] >= choice.whole[1];
const has = (name) => solutions.some((solution) => solution.columns[name].width > 0);
const byId = (id) => document.getElementById(id);
const isoTime = (time) => new Date(time).toISOString().slice(0, 23).replace(/\.000$/, "");
const timeText = (time) => isoTime(time).replace("T", " ");
const number = (value, digits) => (Number.isFinite(value) ? value.toFixed(digits).replace(/^-([0.]+)$/, "$1") : "–");

/** Strings among the children become text nodes, so that no name is ever read as markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
