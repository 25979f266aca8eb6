// What is known of the chosen epoch.

function showEpoch() {
  const time = choice.epoch;
  if (time === null) {
    byId("epoch").replaceChildren(element("p", { className: "quiet" }, "Choose an epoch on the track, a plot or the list of outages."));
    return;
  }
  byId("epoch").replaceChildren(...shownSolutions().flatMap((solution) => epochParts(solution, time)));
  byId("chosen").textContent = momentText(time);
  const [panel, pointed] = [byId("epoch"), byId("epoch").querySelector(".pointed")];
  if (pointed) panel.scrollTop += pointed.getBoundingClientRect().top - panel.getBoundingClientRect().top - panel.clientHeight / 2;
}

/** Such as "06:30:20 fixed". */
function momentText(time) {
  const statuses = shownSolutions().map((solution) => STATUS_NAMES[solution.status[rowAt(solution, time)]] ?? "–");
  return `${isoTime(time).slice(11)} ${statuses.join(", ")}`;
}

function epochParts(solution, time) {
  const row = rowAt(solution, time);
  const owner = solutions.length > 1 ? `${solution.label}, ` : "";
  if (row < 0) return [element("h3", {}, `${owner}no epoch at ${timeText(time)}`)];
  const values = (digits, ...names) => {
    const found = names.map((name) => solution[name][row]);
    return found.some(Number.isFinite) ? found.map((value) => number(value, digits)).join(", ") : "";
  };
  const labelled = (...parts) => parts.filter(([value]) => value).map(([value, form]) => form.replace("#", value)).join("; ");
  const facts = [
    ["Reason", solution.reasons[solution.reason[row]]],
    ["Position", labelled([values(8, "latitude", "longitude"), "#"], [values(3, "height"), "# m"])],
    [solution.reference === "none" ? "Offset E, N, U" : "Error E, N, U", solution.hasErrors && labelled([values(3, "east", "north", "up"), "# m"])],
    ["Sigma E, N, U", labelled([values(3, "sigma_east", "sigma_north", "sigma_up"), "# m"])],
    ["Protection H, V", labelled([values(3, "protection_horizontal", "protection_vertical"), "# m"])],
    ["Satellites", labelled([values(0, "satellites"), "#"], [values(1, "pdop"), "PDOP #"], [values(1, "ratio"), "ratio #"], [values(1, "age"), "corrections # s old"])],
  ].filter(([, text]) => text);
  return [
    element("h3", {}, `${owner}${timeText(solution.time[row])}: ${STATUS_NAMES[solution.status[row]]}`),
    element("dl", {}, ...facts.flatMap(([label, text]) => [element("dt", {}, label), element("dd", {}, text)])),
    ...(solution.residuals ? signalParts(solution.residuals, solution.time[row]) : []),
  ];
}

/** A row for each signal that is shown, those in use first. Rows that were thinned out come from a whole epoch nearby. */
function signalParts(table, time) {
  const whole = table.every > 1 ? table.whole_times[nearestRow(table.whole_times, time)] : time;
  const found = table.channels.filter(isShown).flatMap((channel) => {
    const rows = [time, whole].map((one) => [one, bisect(table.time, one, channel.from, channel.to)]);
    const [, row] = rows.find(([one, i]) => i < channel.to && table.time[i] === one) ?? [];
    if (row === undefined) return [];
    const isUnused = table.rejection[row] > 0 && Number.isNaN(table.code_postfit_m[row]) && Number.isNaN(table.phase_postfit_m[row]);
    return [{ channel, row, isUnused, name: `${channel.sat} ${channel.signal}` }];
  });
  found.sort((a, b) => a.isUnused - b.isUnused || a.name.localeCompare(b.name));
  const titles = ["Signal", "Elev. (°)", "C/N0 (dB\u2011Hz)", "Code (m)", "Phase (mm)", "Use"];
  const head = element("thead", {}, element("tr", {}, ...titles.map((title) => element("th", {}, title))));
  const body = element("tbody", {}, ...found.map((one) => signalRow(table, one, time)));
  const note = `The residuals are thinned: rows in italics are those of ${isoTime(whole).slice(11)}.`;
  return [
    ...(whole === time ? [] : [element("p", { className: "quiet" }, note)]),
    found.length ? element("table", { className: "numbers" }, head, body) : element("p", {}, "No signal is shown at this epoch."),
  ];
}

function signalRow(table, { channel, row, isUnused }, time) {
  const rejection = table.rejections[table.rejection[row]];
  const state = table.fixed[row] ? "fixed" : rejection ? "" : Number.isFinite(table.phase_postfit_m[row]) ? "float" : "code only";
  const use = [state, table.slip[row] && !rejection.includes("slip") ? "slip" : "", rejection].filter(Boolean).join("; ");
  const alone = element("button", { className: "link", title: `Show ${channel.sat} alone, or all again` }, channel.sat);
  alone.addEventListener("click", () => explorer.showAlone(channel.sat));
  const cells = [
    number(table.elevation_deg[row], 1), number(table.cn0_dbhz[row], 1),
    number(table.code_postfit_m[row], 2), number(1000 * table.phase_postfit_m[row], 1), use,
  ];
  const line = element("tr", {}, element("th", {}, alone, ` ${channel.signal}`), ...cells.map((cell) => element("td", {}, cell)));
  line.classList.toggle("unused", isUnused);
  line.classList.toggle("borrowed", table.time[row] !== time);
  line.classList.toggle("pointed", channel === choice.channel);
  return line;
}
