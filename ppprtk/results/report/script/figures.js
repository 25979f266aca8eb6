// The figures of the chosen span, defined as in accuracy.py. The page comes with those of the whole span.

const GROUPS = { fixed: (status) => status === FIXED, all: () => true, other: (status) => status !== FIXED };

/** In a thinned solution a row stands for the epochs up to the next row, which have its status. */
function countEpochs(solution, counts = () => true) {
  const { from, to } = inSpan(solution);
  const row = solution.row;
  let epochs = 0;
  for (let i = from; i < to; i++) if (counts(i)) epochs += row[i + 1] - row[i];
  return epochs;
}

/** The rows of a group that have a value; of a thinned solution only the evenly spaced ones, unless `extremes`. */
function sample(solution, group, values, extremes = false) {
  const { from, to } = inSpan(solution);
  const { status, row, every } = solution;
  const rows = [];
  for (let i = from; i < to; i++) {
    if (GROUPS[group](status[i]) && Number.isFinite(values[i]) && (extremes || row[i] % every === 0)) rows.push(i);
  }
  return rows;
}

function valuesAt(values, rows) {
  return new Float64Array(rows).map((i) => values[i]);
}

function median(values) {
  const sorted = values.slice().sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function spread(solution, group, axis) {
  const values = solution[axis];
  const rows = sample(solution, group, values);
  const sizes = valuesAt(values, rows).map(Math.abs).sort();
  const meanOf = (name) => mean(valuesAt(solution[name], rows));
  const bias = axis === "horizontal" ? Math.hypot(meanOf("east"), meanOf("north")) : meanOf(axis);
  const square = mean(sizes.map((size) => size * size));
  const rank = (pct) => sizes[Math.ceil((pct * sizes.length) / 100) - 1];
  const max = sample(solution, group, values, true).reduce((most, i) => Math.max(most, Math.abs(values[i])), -Infinity);
  const scatter = Math.sqrt(Math.max(square - bias * bias, 0));
  return { bias, scatter, RMS: Math.sqrt(square), 68: rank(68), 95: rank(95), max };
}

function firstFixSeconds(solution) {
  const { from, to } = inSpan(solution);
  const { time, status, starts_run } = solution;
  const waits = [];
  for (let i = from, start; i < to; i++) {
    if (i === from || starts_run[i]) {
      start = time[i];
      waits.push(Infinity);
    }
    if (status[i] === FIXED) waits.push(Math.min(waits.pop(), (time[i] - start) / 1000));
  }
  return median(new Float64Array(waits));
}

const lengthText = (m) => (!Number.isFinite(m) ? "–" : m < 1 ? `${number(100 * m, 1)} cm` : `${number(m, 2)} m`);

/** `name` is an element's data-figure. `spreads` keeps what several figures share. */
function figureText(solution, name, spreads) {
  const [kind, group, axis, statistic] = name.split(" ");
  const { status, horizontal, up } = solution;
  const ofSpread = () => (spreads[`${group} ${axis}`] ??= spread(solution, group, axis))[statistic];
  if (kind === "length") return lengthText(ofSpread());
  if (kind === "metres") return number(ofSpread(), Math.abs(ofSpread()) < 100 ? 4 : 1);
  if (kind === "median") return lengthText(median(valuesAt(solution[axis], sample(solution, group, solution[axis]))));
  if (kind === "caption") {
    const epochs = countEpochs(solution, (i) => GROUPS[group](status[i]) && Number.isFinite(horizontal[i]));
    return `${group === "fixed" ? "Fixed" : "All"} epochs (${epochs}) of the chosen span, m`;
  }
  if (name === "wrong fixes") {
    const isOff = (i) => horizontal[i] > manifest.wrongFix[0] || Math.abs(up[i]) > manifest.wrongFix[1];
    return String(countEpochs(solution, (i) => status[i] === FIXED && isOff(i)));
  }
  if (name === "first fix") {
    const seconds = firstFixSeconds(solution);
    return seconds === Infinity ? "never" : Number.isNaN(seconds) ? "–" : `${+seconds.toPrecision(6)} s`;
  }
  const pct = (100 * countEpochs(solution, (i) => status[i] === FIXED)) / countEpochs(solution);
  return Number.isNaN(pct) ? "–" : `${number(pct > 0 && pct < 100 ? Math.min(Math.max(pct, 0.1), 99.9) : pct, 1)} %`;
}

function showFigures() {
  for (const solution of solutions) {
    const spreads = {};
    for (const cell of document.querySelectorAll(`[data-solution="${solution.index}"] [data-figure]`)) {
      cell.dataset.whole ??= cell.textContent;
      cell.textContent = isWholeSpan() ? cell.dataset.whole : figureText(solution, cell.dataset.figure, spreads);
    }
  }
  const counts = shownSolutions().map((solution) => countEpochs(solution));
  const [from, to] = choice.span.map(timeText);
  const every = Math.max(...solutions.map((solution) => solution.every));
  byId("span").textContent =
    `${isWholeSpan() ? "All" : "The chosen"} ${counts.join(" and ") || 0} epochs, from ${from} to ${to} GPS time.` +
    (every > 1
      ? ` The positions are thinned to one epoch in ${every}, with their extremes and every change of status.` +
        (isWholeSpan() ? "" : " Means and percentiles are those of the evenly spaced epochs.")
      : "");
}
